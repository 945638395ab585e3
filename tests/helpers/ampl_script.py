"""Runs benders.run without AMPL: Python follows its commands, and MathProg works out every
expression and solves both problems. This checks the script's logic, not AMPL's reading of it.
"""

import re

from ampl_stand_in import members, solve_files, translated

RESULTS = """param y {CELLS} default 0; param Cost; param Reach; param Relation_dual {RELATIONS};
param solve_result symbolic;"""


class Break(Exception):
    pass


def braced(text):
    """What the leading braces hold, and the text after them."""
    depth = 0
    for place, letter in enumerate(text):
        depth += (letter == "{") - (letter == "}")
        if not depth:
            assert letter == "}", text
            return text[1:place], text[place + 1 :].lstrip()
    raise AssertionError(f"unclosed: {text}")


def parse(text):
    """Commands as tuples, with the bodies of `repeat`, `for` and `if` parsed in turn."""
    commands = []
    while text := text.lstrip():
        if found := re.match(r"repeat \w+ |for ", text):
            over, text = braced(text[4:]) if found[0] == "for " else (None, text[found.end() :])
            body, text = braced(text)
            commands.append((found[0].split()[0], over, parse(body)))
        elif found := re.match(r"if (.*?) then ", text):
            text = text[found.end() :]
            yes, text = braced(text) if text[0] == "{" else text.split(";", 1)
            no, text = braced(text[5:]) if text.startswith("else ") else ("", text)
            commands.append(("if", found[1], parse(f"{yes};"), parse(no)))
        else:
            statement, text = text.split(";", 1)
            commands += [tuple(f"{statement} ".split(" ", 1))] if statement else []
    return commands


class Script:
    def __init__(self, path, folder):
        self.home, self.folder = path.parent, folder
        self.problems, self.declarations, self.state, self.printed = {}, [], {}, []
        self.run(self.read(path), {})

    def read(self, path):
        return parse(" ".join(re.sub(r"#.*", "", path.read_text()).split()))

    def run(self, commands, scope):
        for word, *rest in commands:
            if word in ("set", "param"):
                self.declarations.append(f"{word} {rest[0]};")
            elif word in ("var", "minimize", "maximize", "subject"):
                self.current.append(f"{word} {rest[0]};")
            elif word not in ("reset", "option"):
                getattr(self, f"do_{word}")(*rest, scope)

    def do_problem(self, name, _):
        self.current = self.problems.setdefault(name.strip(), [])

    def do_model(self, name, scope):
        self.run(self.read(self.home / name.strip()), scope)

    def do_data(self, name, _):
        self.table = self.home / name.strip()

    def do_repeat(self, _, body, scope):
        try:
            while True:
                self.run(body, scope)
        except Break:
            pass

    def do_break(self, name, _):
        assert name.strip() == "benders"
        raise Break

    def do_for(self, over, body, scope):
        dummy = over.split()[0]
        for member in self.evaluate(f"{{{over}}}", dummy, scope):
            self.run(body, scope | {dummy: member})

    def do_if(self, condition, yes, no, scope):
        holds = self.evaluate("", f"(if {condition} then 1 else 0)", scope) == ["1"]
        self.run(yes if holds else no, scope)

    def do_let(self, text, scope):
        over, text = braced(text) if text[0] == "{" else ("", text)
        name, key, value = re.fullmatch(r"(\w+)(?:\[(.*?)\])? := (.*) ", text).groups()
        if value[0] == "{":
            [member] = self.evaluate("", key, scope)
            self.state[f"set {name}[{member}]"] = {"": " ".join(self.evaluate(value, "i", scope))}
            return
        rows = self.evaluate(over and f"{{{over}}}", f"{key}, {value}" if key else value, scope)
        entries = [row.partition("|")[::2] if "|" in row else ("", row) for row in rows]
        self.state.setdefault(f"param {name}", {}).update(entries)

    def do_solve(self, name, _):
        code, objective, values, duals = solve_files(*self.files(self.problems[name.strip()]))
        self.state["param solve_result"] = {"": "solved" if code == 0 else "infeasible"}
        if name.strip() == "Master":
            self.state |= {"param Cost": {"": objective}, "param y": members("y", values)}
        else:
            relations = members("Relation", duals)
            self.state |= {"param Reach": {"": objective}, "param Relation_dual": relations}

    def do_printf(self, text, scope):
        self.printed += self.output(f"printf {text.replace(chr(39), chr(34))};", scope)

    def do_display(self, name, scope):
        self.displayed = self.evaluate(f"{{i in CELLS: {name}[i] > 0.5}}", "i", scope)

    def evaluate(self, over, expressions, scope):
        """One line a member: the last expression, after a bar if there are others before it."""
        depth, count = 0, 1
        for letter in expressions:
            depth += (letter in "([{") - (letter in ")]}")
            count += letter == "," and not depth
        last = "'%s'" if expressions.startswith("'") else "%s"
        form = " ".join(["%d"] * (count - 1)) + "|" * (count > 1) + last
        expressions = expressions.replace("Relation[j].dual", "Relation_dual[j]")
        return self.output(f'printf {over} "{form}\\n", {expressions};', scope)

    def output(self, statement, scope):
        loops = "".join(f"for {{{dummy} in {{{member}}}}} " for dummy, member in scope.items())
        statements = [RESULTS, 'printf "<<";', loops + statement, 'printf ">>";']
        with translated(*self.files(statements)) as (_, said):
            return re.search(r"<<(.*)>>", "".join(said), re.DOTALL)[1].splitlines()

    def files(self, statements):
        hidden = [] if RESULTS in statements else re.findall(r"param \w+", RESULTS)
        data = [
            f"{head} := {' '.join(f'{key} {value}' for key, value in entries.items())};"
            for head, entries in self.state.items()
            if head not in hidden
        ]
        model, state = self.folder / "now.mod", self.folder / "now.dat"
        model.write_text("\n".join([*self.declarations, *statements, "end;\n"]))
        state.write_text("\n".join([*data, "end;\n"]))
        return model, [self.table, state]
