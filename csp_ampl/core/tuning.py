"""The search's tuning. These values decide how soon a good pattern comes, never whether it is safe.

Amounts of work are in the estimated seconds of `core/work`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The LP relaxation.
    fractional_level_met: float = 0.99  # of the level: a barely violated cut is of no use
    cut_violated_under: float = 0.995  # of its need; over the above, as tightening shifts a cut
    idle_rounds: int = 3  # a cut that is slack for so long leaves the LP
    tail_rounds: int = 3  # the LP phase ends when so many rounds...
    tail_share: float = 0.03  # ...close less than this share of the gap

    # Rounding cuts.
    rounding_after: float = 0.5  # work: an easier table is done sooner without them
    rounding_share: float = 2.0  # times the work of the rest of an iteration, at most
    rounding_idle_rounds: int = 5  # they are dense, but finding them again takes more LPs
    longest_rounding_cut: int = 150  # cells: longer ones slow the LP more than they raise it
    heaviest_rounding_weight: int = 15  # sums of sums grow, until no LP can meet them exactly
    cover_thresholds: tuple[float, ...] = (0.99, 0.6, 0.3, 0.01)  # of `y`, to take a cell as hidden
    cover_violated_under: float = 0.98  # of its need: a barely violated cut is of no use
    zero_half_slack: float = 0.9  # at 1 the cut is no longer violated
    zero_half_members: int = 60  # rows and odd columns: a larger sum is seldom violated

    # The integer master.
    first_nodes: int = 1000  # a master that runs out of nodes gets more:
    node_growth: int = 2  # this many times, if it gave cuts
    node_growth_without_cuts: int = 8  # or else, since only more nodes can help
    most_candidates: int = 6  # patterns attacked, of those that one master met
    never_alone_terms: int = 5000  # given to the master before any pattern violates them
    unaffordable: float = 1e3  # times a safe pattern's cost: such a cell would drown the rest
    small_block: int = 100  # columns: smaller blocks are solved together, about so many at a time
    large_block: int = 1500  # columns: a larger one gets fewer nodes, so that others have a turn

    # Branch and cut.
    tree_fractions: int = 250  # cells that the relaxation hides in part: more need too many nodes
    tree_cells: int = 5000  # that are free: with more, each node is too slow
    tree_work: float = 1.0  # in one iteration of the loop
    proving_gap: float = 0.02  # under it the sweeps rest: they gain little, and slow the tree
    first_restart: float = 1.0  # iterations: by then it has most of the cuts that the root lacked
    restart_growth: float = 2.0  # so that the last tree has about half of all the work
    node_idle_solves: int = 30  # after which it leaves the LP: plunges come back to the same cuts
    node_idle_share: float = 0.03  # of the LP's cuts must be due, since it then restarts slowly
    probing_iterations: int = 40  # enough to rank the cells
    least_rise: float = 1e-5  # of the node's gap: so that a cell with one free branch still ranks
    watched_passes: int = 10  # a requirement that has passed so often waits for a whole pattern

    # Subproblems.
    long_witness: int = 30  # cells: a longer one is quicker to mend than to find again
    longest_stretched: int = 60  # cells: a longer witness seldom fits another requirement
    witnesses_kept: int = 4  # by cell, where sole contributors make it need several
    avoided_price: float = 5.0  # times the usual, on the cells of contributors yet to be tried
    least_patience: float = 1e-3  # work after which an attack that can wait is given up
    most_patience: float = 0.05
    patience_growth: float = 1.01  # with each decision, and...
    patience_decay: float = 0.9  # ...with each given up: it settles where one in ten is
    compile_after: float = 1.5  # work of the solver's LPs: about what loading numba takes
    lp_work_per_cell: float = 1e-6  # to foresee that work, at one LP for each sensitive cell
    lp_reload_under: float = 0.7  # the share of an LP's cells still hidden, if it is to shrink
    simplex_spare_cells: float = 1.2  # times the hidden cells stay loaded, as they tend to return

    # Repair. Prices are in units of a cheap cell's cost, since prices near 1 suit a solver.
    cheap_quantile: float = 0.1  # of the costs: the cheap cell
    fixed_price: float = 1e-4  # a cell that is always hidden is freer than...
    hidden_price: float = 1e-3  # ...one that is hidden so far, which is freer than...
    least_price: float = 2e-3  # ...any that is published
    most_price: float = 1e7
    first_length_penalty: float = 0.1  # added to every price once a repair is slow
    length_penalty_growth: float = 4.0  # with each attack that is given up
    length_penalty_decay: float = 0.9  # with each new one
    high_length_penalty: float = 8.0  # a higher one hides totals, for little gain in speed,
    patience_at_high_penalty: float = 30.0  # so from half of it attacks get this many times longer
    last_length_penalty: float = 800.0  # from here the attack runs to its end
    first_pattern_work: float = 1.5  # shared among the requirements, as their patience
    first_least_patience: float = 5e-4
    later_pattern_work: float = 6.0  # the same once there is a safe pattern, and so no hurry
    later_least_patience: float = 3e-3
    first_rounding_after: float = 1.5  # work: a quicker LP phase is not worth rounding
    rounding_interval: float = 3.0  # rounding an LP gets one part in so many of the work
    least_pruning_work: float = 0.1  # pruning can take far longer than repair, for little more,
    pruning_per_repair: float = 2.0  # so it gets this many times the repair's work
    blockers_kept: int = 6  # by cell: the cuts that last kept it from being pruned
    most_dear_cells: int = 50  # to try publishing; a pattern with more has no few that drown it

    # Sweeps. A table's size is its cells times its sensitive cells.
    sweeps_from: float = 1e6  # a smaller one is done before their code has been loaded
    many_dimensions: float = 4.0  # relations for each cell: over that, each attack is slow,
    sweeps_from_in_many_dimensions: float = 1e5  # so they pay sooner
    sparse_share: float = 0.1  # of sensitive cells: with fewer, and no sole contributors...
    dense_sweeps_from: float = 1e8  # ...local search finds cheaper patterns up to this size
    swept_block: int = 700_000  # entries of the leaves' paths: more keep one core busy too long
    first_sweep_wait: float = 3.0  # seconds before a makeshift is offered, whose audit takes a core
    first_sweep_share: float = 0.25  # or this share of the time left, so that its audit can end
    care_step: float = 2.0  # from one sweep to the next, since there is less and less hurry
    lowest_grade_quantile: float = 0.1  # of the levels: the lowest are all guarded alike
    highest_grade_quantile: float = 0.95  # more grades cause much fill-in, for few levels
    least_block_parts: int = 3  # fewer cannot be dealt out evenly
    most_grades: int = 12  # each has twice the room of the one below, and takes time and memory
    toll_growth: float = 2.0  # by round of buying, since a short witness is quicker to find...
    buying_growth: float = 3.0  # ...and of the patience

    # Sweeps beside the loop.
    guard_spread: float = 0.3  # log-normal, from one sweep to the next...
    guard_drift: float = 0.3  # ...and downward, since the first guard errs on the quick side
    least_guard: float = 0.05  # a weaker one changes nothing, and could not drift back
    fill_spread: float = 0.8  # log-normal too...
    fill_drift: float = 0.4  # ...and upward,
    slow_fill_drift: float = 1.2  # or down, once fill-in has made...
    slow_sweep: float = 3.5  # ...a sweep's work greater than this
    quick_sweep: float = 1.5  # work: a slower one gains more by being repeated than refined
    sweep_overrun: float = 3.0  # times the usual work of a sweep, after which it is dropped
    usual_work_growth: float = 1.5  # with each one that is, lest none ever ends
    care_fading: float = 0.003  # of a sweep's cost, so that one lucky sweep does not fix the guard
    completed_from: float = 0.4  # of `y`: a cell hidden by half is likelier needed than not
    guide_discounts: tuple[float, float] = (0.7, 1.0)  # on the cells that the master hides
    best_discounts: tuple[float, float] = (0.0, 0.6)  # on those of the best pattern
    order_noises: tuple[float, ...] = (0.05, 0.1, 0.25)  # log-normal spreads
    awaited_share: float = 0.5  # of its own work the loop waits for, as both are estimates...
    longest_wait: float = 6.0  # ...and that of a large master is far too high

    # Screening.
    screening_patience: float = 2e-3  # work for one attack in a library
    relaxed_screening_patience: float = 2e-4  # a fractional pattern need not be proved safe
    cheap_hidden_quantiles: tuple[float, ...] = (0.97, 0.5, 0.8)  # of the costs, taken in turn...
    cheap_hidden_share: float = 0.3  # ...for this share of the work of the pattern's own screening
    looks_ahead: int = 5  # patterns screened after each of an integer master's
    refuting_work: float = 3.0  # for the cuts of one pattern

    # The core problem of a screened master.
    screened_tail_share: float = 0.01  # its relaxations give cuts much sooner than its solves
    screened_rounding_share: float = 0.5  # and its subproblems raise the bound most, for long
    core_size: float = 1.5  # times the cells that the relaxation hides in part or whole
    core_nodes: int = 300  # it proves nothing, so it need not end
    screening_share: float = 0.6  # of a solve's work goes to the other patterns that it met
    core_work: float = 10.0  # at most between two whole solves, lest the bound stand still

    # Branch and cut on the regions of a large table.
    turn_shares: tuple[float, float] = (0.15, 3.0)  # of the loop's work, lest a record go stale
    turn_half_life: float = 4.0  # work: gains come in lumps, so a record must span many regions
    longest_turn: float = 4.0  # work: by then the relaxation is out of date
    first_cut_region: float = 25.0  # hidden cells, at most
    cut_region_work: float = 0.2  # most gains come with a region's first few plunges
    excess_cost_share: float = 0.3  # added to a reduced cost, often 0, to pick a first cell
    retrying: float = 0.6  # times a cell's chance to be first, for each region that it was in
    linking_slack: float = 0.5  # of its need: a slacker cut does not tie its cells together
    walk_steps: tuple[int, int] = (4, 20)  # the least, and the most to meet enough cells
    agreed_passing: float = 0.1  # through a cell that the relaxation hides too, and so will stay
    passing_noise: float = 0.3  # log-normal, so that one first cell has many regions
    least_stand_ins: int = 10  # one dear cell may take many to replace...
    stand_ins_per_cell: int = 2  # ...but more than this slow the tree for no gain

    # Local search: the workers, and the choice of move.
    most_workers: int = 7  # they share Python's lock, so more would only queue
    long_relaxation: float = 1.5  # work: the workers do not wait for the end of a longer one
    stall_steps: int = 2  # for each secondary cell, without a gain, end a descent
    gain_half_life: float = 2.0  # work: what pays changes as costs fall
    first_move_work: float = 1e-3  # so that an untried move has a rate of gain
    base_move_share: float = 0.5  # a move that gains nothing still gets a quarter of the work

    # Local search: rerouting and kicks.
    cost_noises: tuple[float, ...] = (0.1, 0.3, 0.6)  # log-normal spreads, for varied repairs
    relaxation_discount: float = 0.9  # on the cells that the LP hides, in half of the repairs
    free_private_cells: float = 0.85  # the chance to free what only a region's users use
    worsening: float = 0.05  # of a mean cell's cost is let pass, to leave shallow optima
    reroute_penalty: float = 10.0  # on the cell just published, lest it come straight back
    reroute_pruning_work: float = 0.02
    kick_shares: tuple[float, float] = (0.08, 0.22)  # of the secondary cells
    kick_penalty: float = 1.5  # mild, since much of a large region is needed again
    kick_pruning_work: float = 0.5
    region_draws: int = 20  # for each cell wanted, since linked cells may run out

    # Local search: Benders on a region.
    first_region: float = 16.0  # cells
    least_region: int = 4
    easy_region_work: float = 0.5  # a region that is solved within this...
    region_growth: float = 1.15  # ...grows, and any other...
    region_decay: float = 0.87  # ...shrinks by as much, so that half are easy
    region_nodes: int = 100
    crossing_nodes: int = 500  # two patterns are crossed only once in a descent
    region_iterations: int = 6
    region_least_gain: float = 1e-3  # of a freed cell's mean cost: ties are of no use
    region_pruning_work: float = 0.05
    promising_per_cut: int = 6  # cells that a region's master may add, for each broken cut
    promising_cost_share: float = 0.1  # added to a reduced cost, which is often 0


TUNING = Tuning()
