//! The constants by which the searches share the time.

table! {
    /// The portfolio. A share is relative to the 1 of a search that suits the query.
    Portfolio {
        /// Multiplying out may grow a formula this many times. More gives each case its own bounds, and takes memory.
        formula_growth: usize = 16, in 0..4;
        /// And by this many comparisons besides.
        formula_spare: usize = 4096, in 0..50;
        /// Up to this many inputs, splitting them leaves splitting units only a token share.
        very_few_inputs: usize = 5, in 0..4;
        /// Up to this many, it is the main method.
        few_inputs: usize = 8, in 0..4;
        /// Up to this many, it is a rival, and can cure bounds that are far too wide.
        some_inputs: usize = 20, in 0..4;
        /// Up to this many, it has a token share, and rows are cheapest with every decided unit multiplied out.
        multiplied_inputs: usize = 64, in 0..4;
        /// A chain with more open units is not reduced if that fills its rows in, which takes quadratic time.
        most_filled_in: usize = 3000, in 0..10;
        /// Bounds this many times the true values get new slacks in each box. Less does that costly step more often.
        overestimation: f64 = 1e5, in 0.5..100.0;
        /// Up to this cost, a circuit's linear programs may be quick.
        small_cost: usize = 20_000, in 1..1000;
        /// Up to this many open units on four inputs or more, and fewer on fewer, they are the main method.
        very_few_open: usize = 40, in 0..10;
        /// Up to this many, they are a rival.
        few_open: usize = 64, in 0..10;
        /// Up to this many, they have some share.
        some_open: usize = 200, in 0..20;
        /// The share of the falsifier. More finds solutions sooner, and slows proofs.
        falsifier_share: f64 = 0.1, in 0.001..1.0;
        /// The share of splitting units on a deep chain.
        deep_chain_share: f64 = 3.0, in 0.1..5.0;
        /// The share of the complete search where it learns clauses. Less leaves more to a search that may be luckier.
        combinatorial_share: f64 = 3.0, in 0.1..10.0;
        /// The share of a search that often wins.
        rival_share: f64 = 0.5, in 0.1..2.0;
        /// The share of one that sometimes does.
        minor_share: f64 = 0.2, in 0.05..1.0;
        /// The share of one that rarely does.
        token_share: f64 = 0.01, in 0.001..0.1;
        /// The seconds of a search's first turn. Less switches searches more often.
        first_turn: f64 = 0.0004, in 1e-6..0.001;
        /// The seconds of its longest. More wastes more of a turn that does not win.
        longest_turn: f64 = 0.1, in 1e-4..0.1;
        /// The seconds after which a search's progress says something. Less reacts sooner, and to noise.
        settling_time: f64 = 0.05, in 1e-4..0.05;
        /// Up to this many inputs and open units, linear programs soon get a share. More takes memory, by its square.
        small_program_columns: usize = 1000, in 0..20;
        /// Larger ones wait until splitting units has had this many settling times. Less slows proofs that are only hard.
        periods_before_large_programs: f64 = 600.0, in 1.0..100.0;
        /// A way of splitting takes over if it closes its tree this many times as fast as the other. Less switches on noise.
        decisive_lead: f64 = 100.0, in 1.0..1000.0;
        /// The seconds after which a query is worth a look for impossible limits. Less slows quick queries.
        time_before_lemmas: f64 = 0.01, in 1e-7..0.01;
        /// The seconds that the look may take.
        time_for_lemmas: f64 = 0.1, in 1e-5..0.1;
        /// It tries limits that depend on at most this many nonlinear units. More tries hopeless ones.
        lemma_units: usize = 32, in 0..40;
        /// For this many nanoseconds each.
        lemma_work: u64 = 2_000_000, in 1000..2_000_000;
    }
}
