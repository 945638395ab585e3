"""The engine that runs the files in models/: by its adapter, `ampl`, `builtin` or `mathprog`."""

from dataclasses import replace
from functools import partial

from csp_ampl.core.errors import InputError
from csp_ampl.core.resources import bundled
from csp_ampl.core.table import Table
from csp_ampl.engines.base import Attacker, Master
from csp_ampl.engines.direct.undecomposed import LEVEL_ASKED, WIDEST_LINK, check_size
from csp_ampl.engines.guarded_master import GuardedMaster
from csp_ampl.engines.modelled.attacker import ModelledAttacker
from csp_ampl.engines.modelled.data import scalars
from csp_ampl.engines.modelled.job import Adapter
from csp_ampl.engines.modelled.master import ModelledMaster, has_table_objective, uses_costs
from csp_ampl.engines.modelled.text import ModelFile, read_model
from csp_ampl.solvers.options import NO_OPTIONS, Options
from csp_ampl.solvers.program import too_wide


class ModelledEngine:
    """The user's solver options are for the master: a subproblem must run to its end."""

    def __init__(
        self,
        adapter: Adapter,
        master: ModelFile | None = None,
        options: Options = NO_OPTIONS,
    ) -> None:
        self.name = adapter.name
        self._adapter, self._edited, self._options = adapter, master, options

    def master(self, table: Table, *, whole: bool = False) -> Master:
        if whole:
            return self._whole(table)
        model = self._edited or _ours("master.mod")
        build = partial(ModelledMaster, self._adapter, model, table, edited=bool(self._edited))
        if has_table_objective(model):
            return GuardedMaster(build, table.cost, self._options)
        # Another objective cannot be capped, and AMPL does not show what the solver makes of it.
        blind = self.name == "ampl" and uses_costs(model) and too_wide(table.cost)
        return GuardedMaster(build, None, self._options, trusted=not blind)

    def attacker(self, table: Table) -> Attacker:
        return ModelledAttacker(self._adapter, _ours("subproblem.mod"), table)

    def close(self) -> None:
        self._adapter.close()

    def _whole(self, table: Table) -> Master:
        if self._edited is not None:
            raise InputError(
                "--method monolithic has no master to replace: choose another method, or edit "
                "undecomposed.mod and solve it with `csp-ampl run`, AMPL or glpsol"
            )
        check_size(table)
        lpl, upl, spl = (level * LEVEL_ASKED for level in (table.lpl, table.upl, table.spl))
        eased = replace(table, lpl=lpl, upl=upl, spl=spl)
        model, widest = _ours("undecomposed.mod"), scalars(widest=WIDEST_LINK)
        build = partial(ModelledMaster, self._adapter, model, eased, settings=widest)
        return GuardedMaster(build, table.cost, self._options)


def _ours(name: str) -> ModelFile:
    return read_model(bundled("models") / name)
