//! The constants of the attack on a query's graph.

table! {
    /// Gradient steps in `f32`, before any lowering.
    Attack {
        /// A graph with fewer multiplications is often lowered and decided in the time that the attack would take.
        least_multiplications: usize = 2_000_000, in 1.0..1e7;
        /// A smaller graph is attacked too if it has this many steps between constants, which hide it from true gradients.
        least_plateaus: usize = 100, in 1.0..1e4;
        /// The steps of the first round. Each further round has twice as many.
        steps: usize = 16, in 1.0..64.0;
        /// The first step of a round, as a share of each input's range. Long steps reach the corners sooner.
        first_step: f32 = 0.7, in 0.05..1.0;
        /// The last step, as a share of the first. Short steps find narrow solutions.
        last_step: f32 = 0.1, in 0.01..1.0;
        /// The share of the last direction that the next keeps. More evens out the noise of stand-ins, and turns slower.
        momentum: f32 = 0.5, in 0.0..0.9;
        /// The width of a jump's stand-in in the first step, in deviations of its guard. Wide ones see distant jumps.
        first_temperature: f32 = 4.0, in 0.5..16.0;
        /// The last width, as a share of the first. Narrow stand-ins are nearer to the truth.
        last_temperature: f32 = 0.3, in 0.05..1.0;
        /// It gives up when the miss is this many times what the later half of its steps has gained.
        patience: f32 = 8.0, in 1.0..100.0;
        /// From this many jumps on, bounds are of little use, so the attack is more patient and takes further rounds.
        many_jumps: usize = 1000, in 1.0..1e4;
        /// The patience with many jumps.
        patience_with_jumps: f32 = 32.0, in 1.0..100.0;
        /// The most rounds with many jumps.
        rounds_with_jumps: usize = 5, in 1.0..8.0;
        /// Another round is worth its time if a round leaves at most this share of the least miss before it.
        promising_miss: f32 = 0.6, in 0.01..1.0;
    }
}
