//! The constants of the complete search and of the optimiser.
//!
//! *Work* is counted in operations of about a nanosecond. The *size* of a row is its largest coefficient once each
//! column is scaled to its range.

table! {
    /// The complete search and the optimiser.
    Complete {
        // Turns and memory.

        /// The work after which a search gets more threads. Less costs small queries their start-up.
        solo_work: u64 = 3_000_000, in 1..10_000_000;
        /// How many times its work a turn may take by the clock. More finishes long solves, and keeps others waiting.
        patience: u64 = 2, in 1..8;
        /// The bytes of nodes that a thread keeps in best-first order. Past them it dives, which finds bounds later.
        best_first_bytes: usize = 64 << 20, in 1..1_000_000;

        // Propagation.

        /// A bound that moves by less than this share of its range is not passed on. Less is tighter, and creeps.
        significant_move: f64 = 0.03, in 0.001..0.5;
        /// Sweeps over the units, after which propagation stops short of a fixed point.
        sweeps: usize = 6, in 2..10;
        /// In a circuit with more weights, long forms are left to the LP, since intervals gain little there.
        small_circuit: usize = 4000, in 1..10_000;
        /// The terms of the longest form that is propagated in such a circuit.
        short_form: usize = 12, in 1..30;
        /// A tree with this many selectors is searched operand by operand. Its chords would seldom spare one.
        wide_selection: usize = 8, in 1..16;

        // The float LP. Its errors only cost exact solves.

        /// Smaller violations, relative to a row's size, count as rounding.
        tolerance: f64 = 1e-8, in 2e-9..3e-8;
        /// Strict bounds move inward by this share of a row's size. It must stand out from the tolerance.
        strict_shift: f64 = 1e-7, in 1e-7..1e-5;
        /// Derived bounds are loosened by this share, so that at a tie the LP rests on the exact rows behind them.
        leeway: f64 = 1e-6, in 1e-8..1e-4;
        /// A narrower column is scaled as if it had this relative width, so that rounding stays unseen.
        narrowest_column: f64 = 1e-5, in 1e-6..1e-4;
        /// A column's bound beyond this many radii is left out, since it would swamp the others.
        farthest_bound: f64 = 1e14, in 1e8..1e15;
        /// A chord is redrawn when that cuts its height by this share. Less is tighter, and costs pivots.
        chord_slack: f64 = 0.03, in 0.001..0.5;
        /// How far along the ray of an unbounded LP its point is taken, in multiples of the vertex's size.
        ray_length: f64 = 100.0, in 10.0..1000.0;
        /// A relaxation is rebuilt smaller once this share of its columns is settled.
        settled_share: f64 = 0.333, in 0.05..0.9;
        /// Or once the range of an input differs from its column's scale by this factor.
        rescale: f64 = 1000.0, in 10.0..1e4;
        /// But only after this many times the work of building it.
        rebuild_payback: u64 = 8, in 1..100;

        // Tightening by LP.

        /// An end of a range is worth an LP if that usually moves it by this share.
        worthwhile_tightening: f64 = 0.2, in 0.01..0.9;
        /// The weight of the latest attempt in that average.
        hope_forgetting: f64 = 0.3, in 0.05..0.9;
        /// How much the hope for an end grows each time that it is passed over.
        hope_recovery: f64 = 0.002, in 1e-4..0.1;
        /// How far, relatively, a new bound on an unbounded input lies beyond the LP's optimum.
        fence_distance: f64 = 1e-4, in 1e-6..0.1;

        // Deep circuits of very few inputs.

        /// The fewest layers of ReLUs for which going through the pieces beats the relaxation.
        frontier_depth: usize = 12, in 1..12;
        /// The relaxation takes over when so few units are open.
        frontier_open: usize = 12, in 0..12;
        /// A kink that cuts off less, relative to its form's size, is left to the exact methods.
        frontier_sliver: f64 = 1e-12, in 1e-13..1e-9;
        /// A range this many times wider than its form needs is tightened, lest it spoil the rounding of proofs.
        frontier_looseness: f64 = 100.0, in 2.0..1000.0;

        // Solutions.

        /// The most affine pieces that one descent visits.
        longest_walk: usize = 40, in 0..40;
        /// A rounded point is evaluated exactly if the formula fails by less than this in floats.
        worth_replay: f64 = 1e-12, in 1e-14..1e-6;
        /// How far from a float, relatively, a simple fraction is looked for.
        fraction_reach: f64 = 1e-9, in 1e-10..1e-8;
        /// The most Newton steps that move a point inside curved constraints.
        newton_steps: usize = 10, in 6..20;
        /// How far inside, relative to the numbers involved. More survives rounding, and costs objective.
        repair_room: f64 = 1e-12, in 1e-12..1e-10;
        /// The work that is credited at the start, so that early ties are tried.
        repair_credit: u64 = 200_000_000, in 100_000_000..1_000_000_000;
        /// The share of all work that goes to such steps, and to replaying ties, in vain.
        repair_share: f64 = 0.15, in 0.01..1.0;

        // Curved units.

        /// The planes that a curved unit keeps. More are cut again less often, and slow each pivot.
        most_planes: usize = 8, in 6..16;
        /// A plane that cuts off less than this share of its unit's radius is lost in the LP's tolerance.
        least_cut: f64 = 3e-9, in 3e-9..3e-8;
        /// Rounds of cuts that every node gets.
        least_cut_rounds: usize = 2, in 1..5;
        /// The most that any gets before it is split.
        most_cut_rounds: usize = 40, in 10..60;
        /// In between, cuts must promise this share of what closes the node, or of what is wrong with its point.
        cut_share: f64 = 0.25, in 0.05..0.6;
        /// A relaxation is rebuilt at once when a column's scale is off by this factor. Less sees smaller margins.
        rescale_curved: f64 = 64.0, in 8.0..200.0;
        /// Up to this many inputs, splitting their box beats splitting the units.
        few_inputs: usize = 8, in 0..10;
        /// A range waits once it has shrunk to this share of what is left of another that is at fault. Less trusts
        /// the LP's multipliers further.
        split_lead: f64 = 3e-3, in 1e-3..0.5;
        /// The relative error of its planes at which a unit is no longer split. Enclosures are no finer.
        finest_resolution: f64 = 1e-13, in 1e-14..1e-12;
        /// The resolution grows with this power of the nodes given up. More ends a touch sooner, and looks less
        /// closely for a solution elsewhere.
        coarsening: f64 = 4.0, in 4.0..6.0;
        /// A range around zero is split down to this share of the resolution.
        zero_resolution: f64 = 1e-5, in 1e-7..1e-3;
        /// In an unbounded range, what lies beyond this distance from zero is *outer*.
        outer_distance: f64 = 256.0, in 20.0..1e4;
        /// The most splits of unbounded ranges and outer nodes, after which the answer is `unknown`.
        outer_splits: usize = 5000, in 2000..5000;

        // Clause learning.

        /// The work that the tree has to itself, and the shortest turn after that.
        head_start: u64 = 1_000_000, in 1000..3_000_000;
        /// The share of the time for learning, while propagation finds most conflicts. Otherwise the tree gets this.
        learning_share: f64 = 0.8, in 0.1..0.9;
        /// The conflicts by which linear programs must lead before that counts.
        trial_conflicts: u64 = 10, in 1..100;
        /// Clauses are learnt only with at least this many disjunctions, gates and two-valued ReLUs,
        least_choices: usize = 12, in 1..12;
        /// and this many for each other open ReLU,
        choices_per_kink: f64 = 1.0, in 0.01..1.0;
        /// in a circuit with at most this many weights for each variable,
        logic_density: usize = 10, in 5..100;
        /// and this many variables and clauses. Past these, bounds say too little or cost too much.
        logic_size: usize = 100_000, in 1000..100_000;
        /// The passes over all weights that may go into finding two-valued ReLUs.
        gap_passes: usize = 8, in 1..20;
        /// A ReLU is two-valued if its form is within this share of either end of its range.
        narrowest_gap: f64 = 0.5, in 0.01..0.9;
        /// What is added to that share, so that the proof survives rounding. More loosens the bounds that follow.
        gap_clearance: f64 = 1e-7, in 1e-9..1e-3;
        /// The visits for each row after which one propagation stops.
        row_visits: usize = 8, in 1..10;
        /// The weight of each conflict beside the next, in the choice of decisions.
        activity_decay: f64 = 0.95, in 0.5..0.99;
        /// The conflicts between restarts, times Luby's sequence.
        restart_conflicts: u64 = 100, in 1..100;
        /// The learnt clauses at which half are first deleted. More prune more, and slow propagation.
        learnt_clauses: usize = 3000, in 1..100;
        /// A clause over at most this many levels is never deleted.
        lasting_glue: u32 = 2, in 1..4;

        // Minimisation.

        /// The work between two reports of progress.
        report_work: u64 = 20_000_000, in 1000..20_000_000;
        /// The work on ties after which the exact infimum is given up for the tolerance,
        tie_work: u64 = 50_000_000, in 1000..50_000_000;
        /// if it is also this share of all work.
        tie_share: f64 = 0.333, in 0.01..0.9;
        /// The seconds that the tree has to itself, before sampling and back-substitution have a look.
        first_turn: f64 = 0.1, in 1e-5..0.1;
        /// The further seconds that it has on logic, before decisions with clause learning get turns.
        lead_on_logic: f64 = 1.0, in 1e-5..0.1;
        /// The factor between the lengths of successive turns. More wastes less on fresh starts, and is less fair.
        turn_growth: u32 = 4, in 2..8;
        /// The share of the remaining time that goes to finding the optimum of a network. The rest raises the bound.
        deciding_share: f64 = 0.85, in 0.1..0.95;
        /// The factor by which the step to the next level grows while better points come only just below the last.
        step_growth: u32 = 8, in 2..32;
        /// A circuit with more weights counts as a network.
        network_weights: usize = 30_000, in 1..30_000;
        /// So does one of few inputs with this many columns for each.
        columns_per_input: usize = 11, in 1..11;
        /// A network whose inputs times weights are more than this has pieces too large for the exact LP.
        piece_products: usize = 3_000_000, in 1..10_000;
        /// A network with more columns is left to decisions alone.
        network_columns: usize = 2000, in 1..2000;
        /// So is any boxed query with more than these, where a pivot takes a hundredth of a second.
        boxed_columns: usize = 6000, in 1..6000;
    }
}
