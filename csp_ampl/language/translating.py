"""Translate a model and its data into a matrix, running no command and opening no file."""

from collections.abc import Iterable, Iterator

from csp_ampl.language.model import declaring
from csp_ampl.language.model.data import read_data_statement
from csp_ampl.language.model.entities import DataEntity, Entity
from csp_ampl.language.model.predefined import add_predefined
from csp_ampl.language.model.workspace import Workspace
from csp_ampl.language.solve.matrix import NamedMatrix, generate
from csp_ampl.language.syntax import tree
from csp_ampl.language.syntax.data_words import DataWords
from csp_ampl.language.syntax.errors import LimitError, RefusedError, ScriptError
from csp_ampl.language.syntax.limits import ScriptLimits, ScriptMeter
from csp_ampl.language.syntax.reading import statements
from csp_ampl.language.syntax.tokens import ScriptText


class ModelTranslator:
    """One model, for many sets of data.

    The model is compiled once. A data text that is the same as in the call before is not read
    again, and only the rows that read something else are generated again.
    """

    def __init__(self, model: ScriptText, limits: ScriptLimits | None = None) -> None:
        self._meter = ScriptMeter(limits or ScriptLimits())
        self._meter.stop_clock()  # it may be kept for as long as a search lasts
        self._workspace = Workspace(self._meter)
        add_predefined(self._workspace)
        self._loaded: dict[str, set[Entity]] = {}  # by data text, the entities that it gave to
        self._model_data: list[DataWords] = []
        for each in self._statements(model, in_data=False):
            if isinstance(each, DataWords):
                self._model_data.append(each)
            else:
                self._declare(each)
        self._own = self._give(self._model_data)

    def translate(self, data: Iterable[ScriptText] = (), relax: bool = False) -> NamedMatrix:
        """Raises `ScriptError`, whose `place.source` is the text at fault."""
        texts = {source.text: source for source in data}
        self._meter.begin_command()
        try:
            self._unload({text for text in self._loaded if text not in texts})
            for text, source in texts.items():
                if text not in self._loaded:
                    self._loaded[text] = self._give(self._data_statements(source))
            return generate(self._workspace, relax)
        except ScriptError:
            self._unload(set(self._loaded), everything=True)  # a text may be half read
            raise
        except RecursionError:
            raise LimitError("the model is nested or recurses too deeply") from None

    def _unload(self, texts: set[str], everything: bool = False) -> None:
        stale = {entity for text in texts for entity in self._loaded.pop(text)}
        if everything or any(stale & kept for kept in (self._own, *self._loaded.values())):
            stale, everything = set(self._workspace.entities.values()), True
            self._loaded.clear()
        for entity in stale:
            if isinstance(entity, DataEntity):
                entity.reset()
        if everything:
            self._give(self._model_data)

    def _give(self, data: Iterable[DataWords]) -> set[Entity]:
        return {entity for words in data for entity in read_data_statement(words, self._workspace)}

    def _data_statements(self, source: ScriptText) -> Iterator[DataWords]:
        for each in self._statements(source, in_data=True):
            if not isinstance(each, DataWords):
                raise RefusedError("only data is read from here, and no command", each.place)
            yield each

    def _statements(self, source: ScriptText, in_data: bool) -> Iterator[tree.Node | DataWords]:
        for each in statements(source, in_data, lambda name: False, _refuse_file):
            if isinstance(each, tree.Command) and each.verb == "end":
                return
            yield each

    def _declare(self, node: tree.Node) -> None:
        workspace = self._workspace
        try:
            if isinstance(node, tree.Declaration):
                declaring.declare(node, workspace)
            elif isinstance(node, tree.CheckDeclaration):
                declaring.declare_check(node, workspace)
            else:
                raise RefusedError("only declarations are read from a model, and no command")
        except ScriptError as error:
            error.at(node.place)
            raise
        except RecursionError:
            raise LimitError("this is nested too deeply", node.place) from None


def _refuse_file(name: str) -> ScriptText:
    raise RefusedError(f"{name} cannot be included here")
