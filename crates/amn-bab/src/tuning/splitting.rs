//! The constants of the searches over a box.

table! {
    /// Sampling and gradient steps.
    Falsifier {
        /// Up to this many inputs, a descent starts from the best of many random points. With more, those are no better.
        sampled_inputs: usize = 16, in 0..5;
        /// Each round draws this many more points for each lane. More finds narrow solutions, and delays easy proofs.
        samples_per_round: usize = 4, in 1..10;
        /// Up to this many.
        most_samples: usize = 64, in 1..10;
        /// The steps of a short round from a random point. More gets nearer a local optimum, and restarts less often.
        steps: usize = 16, in 1..20;
        /// The same from the best of many.
        steps_after_sampling: usize = 8, in 1..20;
        /// A round takes up to this many times as many.
        longest_round: usize = 8, in 1..4;
        /// The first step from a random point, as a share of each input's width. More reaches the corners sooner.
        first_step: f64 = 0.6, in 0.001..1.0;
        /// The same from the best of many.
        first_step_after_sampling: f64 = 0.1, in 0.001..1.0;
        /// The last step, as a share of the first. Less ends nearer an optimum, and explores less.
        last_step: f64 = 0.02, in 0.001..1.0;
        /// How much of its direction a step keeps. More crosses kinks, and overshoots.
        momentum: f64 = 0.5, in 0.0..0.9;
        /// This many points are replayed exactly whatever their margin. More costs time at a tie.
        certain_replays: usize = 4, in 0..3;
        /// After that, a point with less margin is replayed only now and then. Less costs time at a tie.
        tie_margin: f64 = 1e-9, in 1e-15..1e-3;
        /// The most rounds in estimating a minimum. More gives a better first point, and delays small problems.
        minimising_rounds: usize = 4, in 1..4;
        /// The steps of each.
        minimising_steps: usize = 40, in 1..40;
        /// No more rounds start after this many seconds.
        minimising_time: f64 = 0.1, in 1e-6..0.1;
    }
}

table! {
    /// Splitting the input box.
    InputSplitting {
        /// A system is reduced once it is down to this share of its size. More spends longer on reducing, less on passes.
        reduced_size: f64 = 0.85, in 0.1..1.0;
        /// A box that its cuts shrink to this share of its volume is bounded again, not split. More makes fewer boxes.
        revisited_volume: f64 = 0.4, in 0.01..0.9;
        /// How much a bound's own slope in an input counts beside the units' losses. More favours wide, linear inputs.
        slope_weight: f64 = 0.1, in 0.001..10.0;
        /// Cases are parted if their halves cover at most this many times the box. More repeats work where they overlap.
        most_overlap: f64 = 1.2, in 0.5..2.5;
        /// What a limit counts that is not the closest to excluding its case. More spreads the splits over more inputs.
        follower_weight: f64 = 0.3, in 0.05..2.0;
        /// The cuts that have a say in the choice of an input. More costs time on long disjunctions.
        scored_cuts: usize = 64, in 1..4;
        /// A box is first offered to the fallback once it has this few open units. More tries larger linear programs.
        few_open: usize = 24, in 0..40;
        /// And a part of it again at this few.
        very_few_open: usize = 5, in 0..10;
        /// The visits within such a box before the first offer. Less settles ties sooner, and interrupts easy splitting.
        patience: u64 = 256, in 1..300;
        /// A circuit waits one more visit for each so many multiplications. More offers large circuits sooner.
        cost_per_visit: u64 = 8, in 1..1000;
        /// The fallback's nanoseconds for each visit so far. More settles ties sooner, and slows what is only hard.
        fallback_work: u64 = 2000, in 100..100_000;
        /// The same on a curved circuit, until a box can no longer be split.
        curved_fallback_work: u64 = 200, in 1..100_000;
    }
}

table! {
    /// Splitting units.
    UnitSplitting {
        /// Steps of ascent on each hidden bound. More is tighter, at two passes each.
        slope_steps: usize = 10, in 0..12;
        /// Steps on the root of each case.
        root_steps: usize = 24, in 0..30;
        /// Steps on each other node. Few suffice, since children go on from their parent.
        node_steps: usize = 5, in 0..8;
        /// The longest step of a parameter, whose natural size is 1. More converges sooner, or overshoots.
        longest_step: f64 = 0.5, in 0.05..2.0;
        /// The shortest.
        shortest_step: f64 = 0.15, in 0.001..0.5;
        /// What a branch's step is multiplied by after a bound that rose.
        step_growth: f64 = 1.25, in 1.0..2.0;
        /// And after one that fell.
        step_shrinkage: f64 = 0.6, in 0.1..1.0;
        /// What a ReLU's split counts where its tight lower line is in use. More splits where little is to gain.
        convex_weight: f64 = 0.01, in 0.0..1.0;
        /// What halving an operand counts beside a ReLU's split, which removes the whole gap.
        operand_weight: f64 = 0.5, in 0.01..10.0;
        /// How strongly an operand that is less split is preferred. More spreads splits evenly.
        width_exponent: f64 = 0.25, in 0.0..1.0;
        /// An operand is not split below this share of its range. Less goes on longer before the fallback is asked.
        narrowest_operand: f64 = 1e-4, in 1e-6..0.5;
        /// The fallback's first allowance on a leaf, in nanoseconds. Less repeats its set-up more often.
        first_fallback_work: u64 = 1_000_000, in 1000..1_000_000;
        /// Where a pass on each hidden bound of a curved circuit takes more multiplications, a tree is tried first.
        large_work: usize = 2_000_000_000, in 1..100_000;
        /// That tree gets this many nodes for each hidden bound. More delays the queries that need the slopes.
        nodes_before_slopes: f64 = 0.25, in 0.01..10.0;
        /// The nodes that a tree gets for each open unit before the first refinement. More delays deep networks.
        nodes_per_unit: u64 = 10, in 0..10;
        /// It gets this many besides.
        least_nodes: u64 = 1000, in 1..100;
        /// A tree with less than this share left open is nearly done.
        nearly_done: f64 = 0.05, in 0.0..0.5;
        /// It gets this many times as long. More throws away fewer trees, and waits longer on a hard remainder.
        nearly_done_patience: u64 = 4, in 1..5;
        /// A refinement has paid if at most this share of the open units is left.
        paying_share: f64 = 0.99, in 0.5..1.1;
        /// The next tree then gets this many times as many nodes. More refines less often.
        growth: u64 = 4, in 2..8;
        /// And otherwise this many times.
        growth_in_vain: u64 = 64, in 2..64;
        /// A refinement's passes for each node of the tree before it, which took about half as many.
        refining_passes: usize = 24, in 1..1000;
        /// Steps of ascent on each hidden bound of a layer, before its searches.
        refining_slope_steps: usize = 8, in 0..10;
        /// Steps on the first leaf of such a search.
        first_leaf_steps: usize = 16, in 0..20;
        /// Steps on its other leaves.
        leaf_steps: usize = 4, in 0..6;
        /// A search that can afford fewer splits is not begun. Less spends time on little gain.
        least_splits: usize = 4, in 1..4;
        /// The leaves of one search hold at most this many parameters. More allows longer searches, and takes memory.
        most_leaf_parameters: usize = 4_194_304, in 10..100_000;
        /// A search ends when no split can move its bound by this share of the row's range. Less is tighter, and slower.
        negligible_gain: f64 = 0.002, in 1e-6..0.1;
    }
}
