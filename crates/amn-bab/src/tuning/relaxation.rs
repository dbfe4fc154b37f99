//! The constants of bounding.

table! {
    /// Linear relaxations.
    Relaxation {
        /// What loading and storing a column's sums costs, in rows. More merges rows into panels that have more zeros.
        column_cost: usize = 3, in 0..10;
        /// What starting a panel costs, in weights. More has the same effect on short rows.
        panel_cost: usize = 16, in 0..100;
        /// A reduced batch of rows with no more columns becomes one panel. More saves time in reducing, and keeps zeros.
        dense_columns: usize = 64, in 0..10;
        /// A reduction is given up once it is this many times as costly as the best so far. More finds rare gains.
        hopeless_growth: f64 = 1.5, in 0.1..10.0;
        /// A system of more layers is a deep chain, on which interval arithmetic explodes and reduction fills in.
        deep_layers: usize = 32, in 0..6;
        /// In a chain twice as deep, passes end after this many layers. More is tighter, and takes quadratic time.
        substituted_layers: usize = 512, in 0..3;
        /// Up to this cost, linear rows get back-substitution too. More keeps long sums tight, at a pass for each.
        small_cost: usize = 100_000, in 1..1000;
        /// And up to this many variables.
        small_variables: usize = 2000, in 1..100;
        /// Up to this many inputs, each row's planes in them are kept. They guide splitting, and cost a copy for each row.
        tracked_inputs: usize = 64, in 0..4;
        /// Up to this many inputs, squares and products are bounded jointly, which costs the cube of that number.
        joint_inputs: usize = 12, in 0..4;
        /// A layer with more multiplications is shared among threads. Less loses time in starting them.
        parallel_work: usize = 20_000_000, in 1..10_000;
        /// A curve whose range is narrower than this share of its magnitude is taken as that range. More is looser.
        constant_width: f64 = 1e-10, in 1e-16..1e-9;
        /// A wide maximum is kept if its direct bounds leave less than this share of its range. More keeps more rows.
        direct_bounds_share: f64 = 0.9, in 0.0..1.1;
        /// The first step of a hidden bound's slopes, which range from 0 to 1. More converges sooner, or overshoots.
        slope_rate: f64 = 0.4, in 0.01..2.0;
        /// How much of the mean gradient an ascent keeps at each step. More is steadier, and turns later.
        momentum_decay: f64 = 0.7, in 0.0..0.95;
        /// How much of the largest gradient it keeps. More makes steps shrink as the gradient does.
        peak_decay: f64 = 0.95, in 0.0..1.0;
    }
}
