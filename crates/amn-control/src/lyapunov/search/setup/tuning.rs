//! Every tuning constant of the search. They change which proof is found and how soon, and never make one wrong.

/// Declares each constant with its value, and with others from which random tests draw.
macro_rules! tuning {
    ($($(#[doc = $doc:literal])+ $name:ident: $kind:ty = $value:expr, or [$($other:expr),+];)+) => {
        #[derive(Clone, Debug)]
        pub(crate) struct Tuning {
            $($(#[doc = $doc])+ pub(crate) $name: $kind,)+
        }

        impl Default for Tuning {
            fn default() -> Self {
                Self { $($name: $value,)+ }
            }
        }

        #[cfg(test)]
        impl Tuning {
            pub(crate) fn random(random: &mut fastrand::Rng) -> Self {
                Self { $($name: {
                    let choices: &[$kind] = &[$value, $($other),+];
                    choices[random.usize(..choices.len())]
                },)+ }
            }
        }
    };
}

/// One attempt with a template of normals.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TemplateTrial {
    /// The number of facets in the plane. More follow the runs more closely, and make slower queries.
    pub(crate) facets: usize,
    /// The share of the local decay that is asked for.
    pub(crate) decay_share: f64,
    /// The multiple of the starts that the polytope must hold.
    pub(crate) reach: f64,
}

const fn trial(facets: usize, decay_share: f64, reach: f64) -> TemplateTrial {
    TemplateTrial { facets, decay_share, reach }
}

tuning! {
    // The order of the search

    /// Seconds for each class's first turn. More keep more answers piecewise affine, and delay the others.
    first_turn_seconds: f64 = 4.0, or [0.01, 1.0];
    /// The factor by which a class's next turn is longer. Less wastes less on a hopeless class, and repeats more work.
    turn_growth: f64 = 8.0, or [2.0];
    /// Seconds for each query that looks for a refutation after the search has given up.
    last_look_seconds: f64 = 3.0, or [10.0];
    /// Proposals of one class before the next is tried.
    rounds_per_class: usize = 24, or [12, 48];

    // The equilibrium

    /// How often a nearer fixed point may displace the one found.
    most_rivals: usize = 8, or [4, 16];
    /// Steps of Newton's method. It needs few where it converges at all.
    newton_steps: usize = 32, or [16, 64];
    /// Steps of the run whose end is a second start for Newton's method.
    settling_steps: usize = 4096, or [512];

    // Probing

    /// Rays on which switches near the equilibrium are looked for. More find thinner pieces.
    pattern_probes: usize = 256, or [64];
    /// Rays on which the Jacobian must agree for the system to count as linear there.
    jacobian_probes: usize = 48, or [16];
    /// Rays on which the lengths at which pieces change are measured.
    range_probes: usize = 32, or [8, 64];
    /// Runs that measure the decay where no Jacobian gives it.
    decay_probes: usize = 24, or [8];
    /// The steps of each such run. More average out more of the oscillation.
    decay_steps: usize = 1024, or [2048];
    /// The same for Euler steps, which are short.
    decay_euler_steps: usize = 4096, or [8192];
    /// States are rescaled only if their sizes differ by more than this, since plain units give plainer answers.
    tolerated_unevenness: f64 = 64.0, or [1.0, 1024.0];
    /// An Euler step of a linear field, as a share of its fastest time constant. Shorter ones are truer, and slower.
    linear_euler_step: f64 = 1.0 / 8.0, or [1.0 / 32.0];
    /// The same where pieces meet at the equilibrium, since steps across a switch are less true.
    switched_euler_step: f64 = 1.0 / 64.0, or [1.0 / 128.0];
    /// The share of the distance to the nearest switch that counts as local.
    local_share: f64 = 1.0 / 64.0, or [1.0 / 16.0];
    /// Half of a global claim's samples lie between these multiples of the innermost and the outermost switch.
    close_lengths: [f64; 2] = [0.5, 4.0], or [[0.25, 8.0]];
    /// The other half lie between these.
    wide_lengths: [f64; 2] = [0.01, 1e5], or [[0.001, 1e6]];

    // Simulation

    /// The time constants that a run may take to converge. More tell slow runs from stuck ones, at more cost.
    patience: f64 = 200.0, or [100.0];
    /// The least and the most steps that this may come to.
    patience_steps: [f64; 2] = [5e4, 1e6], or [[2e4, 2e6]];
    /// A run has converged at this share of the local length, where the system is linear.
    linear_arrival: f64 = 0.25, or [0.01];
    /// The same where pieces meet, since a run may leave again from there.
    switched_arrival: f64 = 1e-4, or [1e-6];
    /// A run has escaped once it has grown by this factor.
    escape_factor: f64 = 1e9, or [1e7];
    /// The runs that are followed to their end before any class is tried.
    surveyed_runs: usize = 200, or [50];
    /// The exact steps that are taken from each counterexample, in case it refutes the claim.
    replayed_steps: usize = 16, or [4];
    /// The longest cycle that is solved for exactly. The numbers grow with its length.
    longest_cycle: usize = 128, or [64];
    /// Exact runs stop when a number has this many bits.
    most_bits: usize = 40_000, or [100_000];

    // Starts

    /// The least and the most starts. More make fewer rounds, each slower.
    starts: [f64; 2] = [100.0, 1500.0], or [[50.0, 400.0]];
    /// Within that range, their number is this times the share that a step takes off, so that slow loops get fewer.
    time_constants_simulated: f64 = 62_500.0, or [10_000.0];
    /// Nor are there more than this many for each state.
    starts_per_state: usize = 300, or [100];
    /// The starts of a global claim, which only serve to object to it.
    global_starts: usize = 64, or [32];
    /// The starts that stand in where the claim gives none.
    local_starts: usize = 16, or [8];
    /// Unbounded sides of a set are cut off at this multiple of its bounded ones.
    unbounded_reach: f64 = 16.0, or [8.0];
    /// Tries at a random member of a set before one is taken from its edge.
    rejection_tries: usize = 16, or [4];
    /// Halvings that move a point to the edge of a set.
    edge_bisections: usize = 12, or [8, 20];
    /// With only a domain, the share of the patience that a start gets. Less leaves out the basin's slow edge.
    basin_patience: f64 = 0.125, or [0.5];
    /// The samples that show whether a part of the domain is worth sampling.
    basin_probes: usize = 48, or [32];
    /// It is if this many of them converge.
    basin_hits: usize = 6, or [3];
    /// Otherwise the part shrinks by this factor.
    basin_zoom: f64 = 0.6, or [0.5];

    // Polytopes

    /// The templates for a set to cover, and for a global claim, from the cheapest to the finest.
    covering_templates: &'static [TemplateTrial] =
        const { &[trial(12, 0.25, 1.04), trial(32, 0.125, 1.04), trial(64, 0.03, 1.04), trial(128, 0.004, 1.03)] },
        or [const { &[trial(24, 0.1, 1.1), trial(128, 0.004, 1.03)] }];
    /// The templates for the largest region of a map, from the boldest to the safest.
    largest_templates: &'static [TemplateTrial] =
        const { &[trial(96, 0.002, 0.985), trial(48, 0.02, 0.9)] }, or [const { &[trial(48, 0.02, 0.9)] }];
    /// The same for a field, whose region cannot be pulled back, and so may have to be much smaller.
    largest_flow_templates: &'static [TemplateTrial] =
        const { &[trial(96, 0.004, 0.98), trial(48, 0.03, 0.9), trial(48, 0.03, 0.7), trial(48, 0.03, 0.4)] },
        or [const { &[trial(48, 0.03, 0.7), trial(48, 0.03, 0.4)] }];
    /// Above two states a template has this many times the facets.
    facets_in_space: usize = 4, or [2];
    /// Templates that ask for less than this share of the decay are nested, which fits more fields at more cost.
    nested_below: f64 = 0.1, or [0.01];
    /// The most polytopes that are nested. Each adds its facets to every query.
    most_layers: usize = 6, or [4];
    /// Sampled steps after which a template is taken not to settle.
    most_template_samples: usize = 120_000, or [60_000];
    /// A template has settled after this many samples for each facet that move none. More save rounds.
    quiet_samples_per_facet: usize = 30, or [10, 60];
    /// It needs at least this many besides.
    quiet_samples: usize = 1000, or [300];
    /// A polytope that has grown this much is taken to grow for ever.
    most_template_growth: f64 = 64.0, or [256.0];
    /// The share of the local decay that a modal polytope is asked for. More needs more facets.
    modal_decay_share: f64 = 0.5, or [0.25];
    /// The most sides of a modal polygon. Lighter damping needs more, and is left to quadratic functions.
    most_polygon_sides: usize = 1024, or [256];
    /// Eigenvectors this well conditioned are taken without a look at perturbed ones.
    good_condition: f64 = 300.0, or [30.0];
    /// Boxes to look ahead from: the share of the decay, and whether the box stays where the system is homogeneous.
    box_trials: &'static [(f64, bool)] = &[(0.25, true), (0.01, true), (0.1, false)], or [&[(0.01, true), (0.1, false)]];
    /// The most steps that a function looks ahead. Each lengthens the query.
    longest_window: usize = 256, or [128];
    /// The same for a global claim, where no bound prunes the solver's cases.
    longest_global_window: usize = 32, or [16];
    /// Samples for each state that set a window, up to five states.
    window_samples: usize = 200, or [50];
    /// Above two states, samples may use only this share of a window's allowance, since a tight query costs more
    /// than a longer one.
    window_margin: f64 = 0.4, or [1.0];
    /// How deep in the core pulled-back runs must end: in the plane, and above. Deeper is an easier, longer query.
    approach_depths: [f64; 2] = [0.5, 0.125], or [[0.25, 0.25]];
    /// A polytope shrinks to this share of a state at which it was too large.
    retreat: f64 = 0.75, or [0.5];
    /// With only a domain, a polytope is enough if it holds this share of the converging samples.
    good_share: f64 = 0.95, or [0.8];

    // Quadratic functions

    /// The share of the local decay that an ellipsoid is asked for. Less allows a larger one, and proves a slower rate.
    ellipsoid_decay_share: f64 = 1.0 / 32.0, or [0.25, 1.0 / 256.0];
    /// An ellipsoid's size is settled to within this factor.
    ellipsoid_precision: f64 = 1.2, or [1.05, 2.0];
    /// Rounds in which an ellipsoid's shape may change. A larger core shortens the runs to it.
    reshaping_rounds: usize = 5, or [0, 10];
    /// The factor by which the first of them tries to grow it.
    reshaping_growth: f64 = 2.0, or [1.5, 4.0];
    /// The most units with a sector of their own. The cost of an inequality grows with the fourth power of this.
    most_sectors: usize = 96, or [48];
    /// The most unknowns of a piecewise-quadratic attempt. Its cost grows with their cube.
    most_unknowns: usize = 900, or [600];
    /// Cells are enumerated only if samples meet at most this many pieces, since more would exceed the unknowns anyway.
    most_pieces: usize = 32, or [64];
    /// The most ridges of a piecewise-quadratic function.
    most_ridges: usize = 12, or [10];
    /// In the plane, the numbers of lines through the equilibrium that are added as ridges in turn.
    extra_lines: &'static [usize] = &[4, 8], or [&[8]];
    /// The multipliers of the level set that are tried, as multiples of the local decay. Smaller suit larger regions.
    pulls: &'static [f64] = &[0.25, 1.0 / 32.0, 2.0, 1.0 / 256.0], or [&[1.0, 0.125, 1.0 / 64.0, 1.0 / 512.0]];
    /// Set propagation may take this multiple of the slowest simulated arrival. More proves a later arrival.
    arrival_slack: f64 = 2.0, or [1.5, 4.0];
    /// The runs that are simulated to find that arrival.
    arrival_runs: usize = 48, or [16, 128];

    // Candidates

    /// The samples that suggest a candidate's constants. More save rounds.
    candidate_samples: usize = 1200, or [300];
    /// How often one constant is weakened before it is taken to have no valid value.
    candidate_retries: usize = 6, or [8];
    /// The share of the sampled decrease that is claimed of a piecewise-affine candidate.
    exact_decrease_share: f64 = 0.8, or [0.5];
    /// The same with smooth functions, whose queries get slow as their margin shrinks.
    smooth_decrease_share: f64 = 1.0 / 16.0, or [0.25];
}
