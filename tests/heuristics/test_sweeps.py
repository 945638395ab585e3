"""The course that large tables take: against brute force, exact algebra and the audit.

These stand in one file, since each process that runs them may have to compile the kernels.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Event

import numpy as np
import pytest
import scipy.sparse as sp
from command_line import run
from oracles import Oracle, as_set, assert_optimum
from small_tables import CASES, build, case, grid
from sweeping import ALWAYS, IN_BLOCKS, finished, firms, firms_table, tuned

from csp_ampl import EngineError, Result, auditing, solve
from csp_ampl.api.gate import Gate
from csp_ampl.api.supervisor import Supervisor
from csp_ampl.auditing import verify
from csp_ampl.auditing.lp import Furthest
from csp_ampl.auditing.workers import AuditWorkers
from csp_ampl.benders.branch_and_cut.tree import SearchTree
from csp_ampl.benders.core_problem import CoreMaster
from csp_ampl.benders.pool import Pool
from csp_ampl.benders.reduction import reduce_table
from csp_ampl.benders.relation_cuts import companion_cuts, contributor_cuts
from csp_ampl.benders.requirements import pooled, requirements_of
from csp_ampl.core.settings import Settings
from csp_ampl.core.sums import with_sum_cells
from csp_ampl.engines.direct.null_space.elimination import NullSpace, Trial, eliminate
from csp_ampl.engines.direct.null_space.library import Library
from csp_ampl.engines.direct.null_space.task import Task
from csp_ampl.heuristics import advised_audit, first_sweep, large_tables
from csp_ampl.heuristics.crossing import cross
from csp_ampl.heuristics.leaf_pattern import leaf_pattern
from csp_ampl.heuristics.sweep import QUICK, THOROUGH, sweep
from csp_ampl.heuristics.sweep_blocks import split
from csp_ampl.heuristics.sweep_team import SweepTeam
from csp_ampl.methods import fast
from csp_ampl.solvers.highs_nodes import NodeLP
from csp_ampl.solvers.program import Outcome, Status

LOOP_ALONE = ALWAYS | {"awaited_share": 0.0, "turn_shares": (0.0, 0.0)}
GUARDED = [(kind, seed) for kind, seed in CASES if kind != "none_sensitive"]


def task_of(table):
    return Task.of(table, requirements_of(table))


@pytest.fixture(scope="module")
def sparse():
    return task_of(reduce_table(with_sum_cells(firms_table(1)), merge=True).table)


def swept(task, care, priority):
    evidence, left = finished(sweep(task, care, priority))
    assert not len(left)
    return pooled(task.table, [evidence], lowered=False)


@pytest.mark.parametrize(("kind", "seed"), GUARDED)
def test_sweeps_and_screening_lead_to_the_optimum(kind, seed, monkeypatch):
    table, oracle = case(kind, seed)
    monkeypatch.setattr(fast, "find_network", lambda _: None)
    with tuned(**ALWAYS):
        result = solve(table, engine="direct", jobs=1, gap=1e-9)
    assert_optimum(result, table, oracle)


@pytest.mark.parametrize(("kind", "seed"), GUARDED)
def test_the_basis_spans_just_the_deviations_of_the_pattern(kind, seed):
    table, _ = case(kind, seed)
    task, relations = task_of(table), table.relations.toarray()
    hidden = table.fixed | (np.random.default_rng(seed).random(len(table)) < 0.8)
    space = finished(eliminate(task.start, task.grades(), task.dearest_first(~hidden)))
    basis, every = space.basis.toarray(), np.vstack([space.basis.toarray(), space.pivots.toarray()])
    assert (space.hidden == hidden).all()
    assert not basis[:, ~hidden].any()
    assert abs(every @ relations.T).max(initial=0) < 1e-9
    assert len(basis) == hidden.sum() - np.linalg.matrix_rank(relations[:, hidden])
    assert (
        np.linalg.matrix_rank(every) == len(every) == len(table) - np.linalg.matrix_rank(relations)
    )


@pytest.mark.parametrize(("kind", "seed"), [each for each in GUARDED if "sliding" not in each[0]])
def test_a_library_proves_no_pattern_that_is_unsafe(kind, seed):
    table, oracle = case(kind, seed)
    task, random = task_of(table), np.random.default_rng(seed)
    for share in (0.3, 0.6, 0.8, 1.0):
        hidden = table.fixed | ((random.random(len(table)) < share) & ~table.frozen)
        space = finished(eliminate(task.start, task.grades(), task.dearest_first(~hidden)))
        proved = not len(finished(Library(task, space).prove(task.by_level(), 1.0)))
        safe = oracle.is_safe(as_set(hidden))
        assert safe >= proved if table.singletons else safe == proved


def test_a_sweep_keeps_a_cell_from_moving_in_step_with_a_sole_contributor():
    """Cells 5 and 6 share a row. With 9 and 10 they would make the cheapest rectangle."""
    table = grid([[5, 5, 20], [10, 10, 30], [40, 40, 50]], [5, 6], 1)
    table = replace(table, cost=table.value)

    def secondary(table):
        task = task_of(table)
        cells = task.dearest_first(~table.fixed)
        trial = Trial(cells, np.full(len(cells), np.inf), table.lpl)
        space = finished(eliminate(task.start, task.grades(), cells[:0], trial))
        return as_set(space.hidden & ~table.fixed)

    assert secondary(table) == {9, 10}
    assert secondary(replace(table, singletons=(np.array([5]),))) == {7, 9, 10, 11}


@pytest.fixture
def _no_lps(monkeypatch):
    solve_lps = AuditWorkers.solve

    def none_to_solve(self, subtable, problems, *rest, **options):
        assert not problems
        return solve_lps(self, subtable, problems, *rest, **options)

    monkeypatch.setattr(AuditWorkers, "solve", none_to_solve)


@pytest.mark.usefixtures("_no_lps")
def test_the_audit_needs_no_lp_for_a_sweeps_witnesses(sparse):
    pattern = swept(sparse, THOROUGH, sparse.table.cost)
    assert verify(sparse.table, pattern.hidden, pattern.witnesses())


@pytest.mark.usefixtures("_no_lps")
def test_a_hundred_sole_contributors_take_a_few_mended_witnesses():
    """The move needs 100 of 150 narrow columns. Each has a sole contributor, too slight to shun."""
    narrow, width = 150, 153
    inner = [[1000, 1e5] + [1] * narrow, [1e6] * (narrow + 2)]
    singletons = [[cell] for cell in range(3 * width - narrow, 3 * width)]
    table = grid(inner, [width + 1], 1e5 + 100, lpl=0, singletons=singletons)
    task, cells = task_of(table), np.arange(len(table))
    totals = cells[(cells < width) | (cells % width == 0)]
    library = Library(task, finished(eliminate(task.start, task.grades(), totals)))
    assert not len(finished(library.prove(task.by_level(), 10.0)))
    witnesses = library.evidence().witnesses
    assert witnesses.shape[0] <= 5
    assert verify(table, library.hidden, witnesses)


@pytest.mark.parametrize("unbounded", [False, True])
@pytest.mark.parametrize(("kind", "seed"), GUARDED)
def test_a_pattern_of_leaves_is_safe_wherever_there_is_one(kind, seed, unbounded):
    table, oracle = case(kind, seed)
    if unbounded:
        table = replace(table, upper=np.full(len(table), np.inf))
        oracle = Oracle(table)
    pattern = leaf_pattern(task_of(table))
    assert pattern is not None or kind != "flat"
    assert pattern is None or oracle.is_safe(as_set(pattern.hidden))


def test_there_is_no_pattern_of_leaves_where_a_total_holds_them_back():
    table = grid([[5, 5], [5, 5]], [4], 2)
    assert leaf_pattern(task_of(table)).hidden.nonzero()[0].tolist() == [0, 1, 3, 4]
    assert leaf_pattern(task_of(replace(table, frozen=np.arange(9) == 0))) is None
    assert leaf_pattern(task_of(replace(table, upper=table.value + 1 + (table.value < 20)))) is None
    assert leaf_pattern(task_of(replace(table, singletons=(np.array([3]),)))) is None
    assert leaf_pattern(task_of(grid([[5, 5], [5, 5]], [4], 6))) is None


@pytest.mark.usefixtures("_no_lps")
def test_a_run_that_waits_for_its_kernels_has_the_leaves_to_fall_back_on(monkeypatch):
    table, saved, compiled = firms_table(1), [], Event()
    monkeypatch.setattr(large_tables, "load_kernels", lambda: compiled.wait(60))

    def save(result):
        saved.append(result)
        compiled.set()

    with tuned(**ALWAYS, first_sweep_wait=0.0):
        result = solve(table, engine="direct", max_iterations=0, checkpoint=save)
    assert saved[0].safe
    assert any("hides nearly every total" in note for note in saved[0].notes)
    assert not any("hides nearly every total" in note for note in result.notes)
    assert result.secondary_cost < saved[0].secondary_cost / 2
    with tuned(**ALWAYS):
        resumed = solve(table, engine="direct", max_iterations=0, start=saved[0])
    assert resumed.suppressed == result.suppressed


def test_an_audit_that_outlasts_the_limit_is_not_begun_again(monkeypatch):
    """The makeshift passes, and the sweep's pattern then finds the time used up."""
    table, compiled, waits = firms_table(1), Event(), []
    latest_within = Gate.latest_within

    def too_slow(gate, pattern, seconds):
        if pattern.makeshift:
            compiled.set()
            return latest_within(gate, pattern, seconds)
        waits.append(seconds)
        monkeypatch.setattr(Supervisor, "_left", lambda _: 0.0)
        return gate.passed

    monkeypatch.setattr(large_tables, "load_kernels", lambda: compiled.wait(60))
    monkeypatch.setattr(Gate, "latest_within", too_slow)
    with tuned(**ALWAYS, first_sweep_wait=0.0):
        result = solve(table, engine="direct", time_limit=300, gap=0)
    assert len(waits) == 1
    assert any("hides nearly every total" in note for note in result.notes)


def test_a_library_refuses_a_deviation_that_misses_a_relation_by_all_its_terms():
    """The miss is tiny beside the move, but the audit judges each relation by its own terms."""
    table = build([9, 9, 9, 9], [[1, 1, 0, 0], [0, 0, 1, 1]], [0], 1)
    task, none = task_of(table), sp.csr_array((0, 4))

    def unproved(speck):
        space = NullSpace(np.ones(4, dtype=bool), sp.csr_array([[1, -1, 5e-10, speck]]), none)
        return len(finished(Library(task, space).prove(task.by_level(), 1.0)))

    assert (unproved(-5e-10), unproved(0.0)) == (0, 2)


def test_pruning_leaves_no_cell_to_spare_and_every_proof_whole(sparse):
    table, none = sparse.table, np.zeros(0, dtype=int)
    library = Library(sparse, finished(eliminate(sparse.start, sparse.grades(), none)))
    assert not len(finished(library.prove(sparse.by_level(), 1.0)))
    finished(library.prune(sparse.dearest_first(~table.fixed), 1.0))
    hidden = library.hidden
    assert hidden[library.evidence().witnesses.indices].all()
    assert verify(table, hidden)
    for cell in sparse.dearest_first(hidden & ~table.fixed)[:3]:
        assert not verify(table, hidden & (np.arange(len(table)) != cell))


@pytest.mark.parametrize("share", [0.8, 1.0], ids=["some published", "all hidden"])
def test_advice_finds_the_same_intervals_and_breaches_with_no_lp_of_the_audits(share, monkeypatch):
    table = firms_table(1)
    hidden = (
        table.sensitive | (np.random.default_rng(0).random(len(table)) < share)
    ) & ~table.frozen
    plain = auditing.audit(table, table.names(hidden))
    monkeypatch.setattr(advised_audit, "ADVICE_FROM", 0)
    monkeypatch.setattr(
        Furthest, "move", lambda *_: pytest.fail("the advice left an interval open")
    )
    found = advised_audit.advised_audit(table, table.names(hidden), AuditWorkers(1))
    assert (found.exposed, found.exposed_sums) == (plain.exposed, plain.exposed_sums)
    assert [each[:3] for each in found.breaches] == [each[:3] for each in plain.breaches]
    for ours, theirs in zip(
        found.intervals + found.sums, plain.intervals + plain.sums, strict=True
    ):
        assert ours[2:4] == pytest.approx(theirs[2:4], rel=1e-7, abs=1e-7)


def test_the_bare_verdict_takes_advice_too(monkeypatch):
    table = firms_table(1)
    monkeypatch.setattr(advised_audit, "ADVICE_FROM", 0)
    assert not advised_audit.advised_verify(table, table.fixed, jobs=1)
    assert advised_audit.advised_verify(table, ~table.frozen, jobs=1)


def test_a_slow_audit_gives_way_to_the_last_pattern_that_passed(sparse, monkeypatch):
    table = sparse.table
    first, later = swept(sparse, QUICK, table.cost), swept(sparse, THOROUGH, table.cost)
    gate, stopped = Gate(reduce_table(table, merge=False), Settings()), Event()
    assert gate.latest_within(first, 0.0) is first

    def endless(*_, stop, **__):
        stop.wait()
        stopped.set()

    with monkeypatch.context() as patch:
        patch.setattr(auditing, "verify", endless)
        assert gate.latest_within(later, 0.01) is first
        assert stopped.wait(60)
    assert gate.latest_within(later, 60) is later
    with pytest.raises(EngineError, match="the audit rejected"):
        gate.latest_within(replace(first, hidden=table.fixed), 60)


def test_crossing_takes_each_part_from_the_pattern_in_which_it_is_cheaper():
    """Two sensitive cells, far apart, each with a cheap rectangle and a dear one."""
    inner = np.full((6, 6), 1000)
    inner[:3, :3] = inner[3:, 3:] = [[5, 10, 20], [10, 10, 1000], [20, 1000, 20]]
    table = grid(inner, [8, 32], 1)
    table = replace(table, cost=table.value)
    task, first_half = task_of(table), np.arange(len(table)) < 28
    one, other = (
        swept(task, QUICK, np.where(half & (table.cost == 10), 500, table.cost))
        for half in (first_half, ~first_half)
    )
    crossed = finished(cross(table, one, other))
    assert (one.cost, other.cost, crossed.cost) == (100, 100, 70)
    assert verify(table, crossed.hidden)


@pytest.mark.parametrize("source", ["sweep", "makeshift", "crossing"])
def test_reading_a_patterns_evidence_leaves_it_as_it_is(source):
    """Threads share it, so a sort in place would corrupt it."""
    table = firms_table(1)
    task = task_of(table)
    first, second = (swept(task, QUICK, table.cost**power) for power in (1, 0.3))
    made = {
        "sweep": lambda: second,
        "makeshift": lambda: leaf_pattern(task),
        "crossing": lambda: finished(cross(table, first, second)),
    }
    pattern = made[source]()
    before = [matrix.indices.tolist() for matrix in pattern.evidence]
    pattern.evidence.broken_by(table.fixed)
    finished(cross(table, first, pattern))
    assert [matrix.indices.tolist() for matrix in pattern.evidence] == before


def test_blocks_share_out_the_requirements_and_keep_a_cells_together(sparse):
    one, other = split(sparse, 2)
    cells, levels = sparse.requirements["cell"], sparse.requirements["level"]
    assert sorted([*one, *other]) == list(range(len(cells)))
    assert not set(cells[one]) & set(cells[other])
    assert all((np.diff(levels[block]) <= 0).all() for block in (one, other))


@pytest.mark.parametrize("seed", range(4))
def test_cuts_and_the_bound_that_need_no_lp_hold_for_every_safe_pattern(seed):
    table, oracle = case("singletons", seed)
    requirements = requirements_of(table)

    def level(k, contributor):
        cell, direction, _ = requirements[k]
        known = frozenset(table.singletons[contributor].tolist())
        return float(oracle.required(cell, known)[direction > 0])

    pool = Pool(table.fixed)
    pool.add_tightened(companion_cuts(table, requirements))
    pool.add_tightened(contributor_cuts(table, requirements, level))
    for hidden in oracle.solutions:
        assert pool.slack(hidden).min() > -1e-9
    assert table.cost[table.fixed].sum() < pool.shared_cost_bound(table.cost) <= oracle.optimum


def test_a_sole_contributor_in_the_same_row_asks_for_a_third_cell():
    table = replace(grid([[5, 5, 20], [9, 9, 9]], [5, 6], 1), singletons=(np.array([5]),))
    cuts = contributor_cuts(table, requirements_of(table), lambda *_: 1.0)
    assert [cut.cells.tolist() for cut in cuts] == [[4, 7], [4, 7]]


def test_microdata_gets_the_same_optimum_either_way():
    table = firms_table(2, count=400)
    with tuned(**ALWAYS):
        by_sweeps = solve(table, engine="direct")
    usual = solve(table, engine="direct", start=by_sweeps)
    assert (by_sweeps.status, usual.status) == ("optimal", "optimal")
    assert by_sweeps.cost == usual.cost


def test_no_bound_comes_from_a_core_problem(monkeypatch):
    """This core holds nothing but the incumbent, so its bound would call that optimal."""
    table, cores = firms_table(2, count=400), []

    def incumbent_only(_, query):
        cores.append(query)
        return replace(query, may_hide=query.must_hide | query.start)

    with tuned(**LOOP_ALONE, tree_cells=0):
        usual = solve(table, engine="direct", jobs=1)
        monkeypatch.setattr(CoreMaster, "_core", incumbent_only)
        narrow = solve(table, engine="direct", jobs=1)
    assert narrow.steps[0].cost > usual.cost
    assert cores
    assert (narrow.status, narrow.cost) == ("optimal", usual.cost)


@pytest.fixture
def steps_of_trees(monkeypatch):
    """What each step of each tree gave."""
    given, step = [], SearchTree.step
    monkeypatch.setattr(SearchTree, "step", lambda tree: given.append(step(tree)) or given[-1])
    return given


@pytest.mark.parametrize("seed", range(6))
def test_a_tree_and_the_integer_master_prove_the_same_optimum(seed, steps_of_trees):
    """The relaxation is cut only twice, so the tree must find most of its own cuts."""
    table = firms_table(seed, count=300)
    with tuned(**LOOP_ALONE, tail_rounds=1, screened_tail_share=np.inf):
        by_tree = solve(table, engine="direct", jobs=1)
        steps = len(steps_of_trees)
        by_master = solve(table, engine="direct", jobs=1, solver_options={"random_seed": "1"})
    assert any(steps_of_trees)
    assert len(steps_of_trees) == steps, "a tree would pass over the solver's options"
    assert (by_tree.status, by_master.status) == ("optimal", "optimal")
    assert by_tree.cost == by_master.cost
    assert max(step.bound for step in by_tree.steps) <= by_master.cost


@pytest.mark.parametrize(("proving_gap", "resting"), [(1.0, True), (0.0, False)])
def test_the_sweeps_rest_while_a_tree_is_near_its_proof(proving_gap, resting, monkeypatch):
    idle, exchange = [], SweepTeam.exchange

    def watched(team):
        exchange(team)
        if (tree := team._master._tree) and not tree.ended and tree.bound > -np.inf:
            idle.append(not team._workers)

    monkeypatch.setattr(SweepTeam, "exchange", watched)
    early_tree = {"tail_rounds": 1, "screened_tail_share": np.inf, "tree_work": 0.01}
    with tuned(**ALWAYS, **early_tree, proving_gap=proving_gap):
        result = solve(firms_table(2, count=300), engine="direct", jobs=1)
    assert set(idle) == {resting}
    assert result.status == "optimal"


@pytest.mark.parametrize(("kind", "seed"), GUARDED)
def test_a_tree_leads_to_the_optimum_from_the_first_relaxation(kind, seed, monkeypatch):
    table, oracle = case(kind, seed)
    monkeypatch.setattr(fast, "find_network", lambda _: None)
    monkeypatch.setattr(CoreMaster, "_tailing_off", lambda *_: True)
    with tuned(**LOOP_ALONE):
        result = solve(table, engine="direct", jobs=1, gap=1e-9)
    assert_optimum(result, table, oracle)


def test_the_integer_master_takes_over_from_a_tree_whose_solver_fails(monkeypatch):
    table, failures = firms_table(2, count=400), []
    with tuned(**LOOP_ALONE):
        usual = solve(table, engine="direct", jobs=1)
        monkeypatch.setattr(
            NodeLP, "solve", lambda *_: failures.append(1) or Outcome(Status.STOPPED)
        )
        failed = solve(table, engine="direct", jobs=1)
    assert failures
    assert (failed.status, failed.cost) == ("optimal", usual.cost)


def test_regions_make_a_pattern_cheaper_with_evidence_that_spares_the_audit_every_lp(
    steps_of_trees, monkeypatch
):
    table, solved, solve_lps = firms_table(1, count=300), [], AuditWorkers.solve

    def counting(workers, subtable, problems, *rest):
        solved.extend(problems)
        return solve_lps(workers, subtable, problems, *rest)

    with tuned(**LOOP_ALONE):
        without = solve(table, engine="direct", jobs=1, max_iterations=2)
    monkeypatch.setattr(AuditWorkers, "solve", counting)
    with tuned(**LOOP_ALONE | {"turn_shares": (20.0, 20.0)}):
        improved = solve(table, engine="direct", jobs=1, max_iterations=2)
    assert improved.cost < without.cost
    assert any(steps_of_trees)
    assert not solved


def test_blocks_give_one_pattern_however_many_threads_run():
    table = firms_table(1, count=300)
    with tuned(**IN_BLOCKS):
        one, two = (solve(table, engine="direct", max_iterations=1, jobs=jobs) for jobs in (1, 2))
    assert one.safe
    assert one.suppressed == two.suppressed


def test_a_safe_start_is_not_made_dearer():
    table = firms_table(1)
    with tuned(**ALWAYS):
        best = solve(table, engine="direct", max_iterations=4)
        again = solve(table, engine="direct", max_iterations=0, start=best)
    assert again.cost <= best.cost


@pytest.mark.parametrize("tuning", [ALWAYS, {}], ids=["sweeps", "repairs"])
def test_a_work_limit_gives_one_pattern_however_many_threads_run(tuning):
    table = firms_table(1, count=300)
    with tuned(**tuning):
        one, two = (solve(table, engine="direct", work_limit=0.05, jobs=jobs) for jobs in (1, 2))
    assert "stopped by the work limit" in one.notes
    assert one.safe
    assert (one.suppressed, one.bound, one.iterations) == (
        two.suppressed,
        two.bound,
        two.iterations,
    )


def test_blocks_and_the_audit_go_to_the_executor():
    table, tasks = firms_table(1), []

    class Noting(ThreadPoolExecutor):
        def submit(self, task, *arguments):
            tasks.append(task)
            return super().submit(task, *arguments)

    with tuned(**IN_BLOCKS), Noting() as executor:
        here, there = (
            solve(table, engine="direct", max_iterations=0, executor=each)
            for each in (None, executor)
        )
    assert tasks.count(first_sweep._cover_block) == 2
    assert any(task is not first_sweep._cover_block for task in tasks)
    assert there.suppressed == here.suppressed


def test_protect_spreads_one_table_over_a_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    firms(1).to_csv(tmp_path / "firms.csv", index=False)
    flags = "--value sales --dim trade --dim area --dim size --rule freq=3 --rule p=15"
    command = "protect", tmp_path / "firms.csv", *flags.split(), "--work-limit", 0, "--json"
    local = {
        "processes": False,
        "protocol": "tcp",
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with tuned(**IN_BLOCKS), distributed.LocalCluster(n_workers=2, **local) as cluster:
        run(*command, tmp_path / "here.json")
        run(*command, tmp_path / "there.json", "--scheduler", cluster.scheduler_address)
        done = list(cluster.scheduler.task_prefixes)
    assert any("cover_block" in name for name in done), done
    here, there = (Result.load(tmp_path / name) for name in ("here.json", "there.json"))
    assert there.suppressed == here.suppressed
