//! Every tuning constant of the crate. They trade time against tightness; no value makes an enclosure wrong.

// Forms

/// The initial symbols whose products are kept. Each further one lengthens every form, and 8 fill a register.
pub(crate) const MOST_CURVED_SYMBOLS: usize = 8;
/// A set keeps this many error symbols for each state. More wrap less, and cost more in every operation.
pub(crate) const SYMBOLS_PER_STATE: usize = 4;
/// A set of few states keeps at least this many, since short forms save next to nothing.
pub(crate) const FEWEST_ERROR_SYMBOLS: usize = 16;
/// With disturbances or noise it keeps this many times more, since most of the set is then in those symbols.
pub(crate) const SYMBOLS_FOR_SIGNALS: usize = 3;
/// Each refinement doubles the symbols, up to this many. A reduction takes time with the square of their number.
pub(crate) const MOST_ERROR_SYMBOLS: usize = 384;
/// A set is reduced once it has this many times the symbols that it keeps, so that not every step pays for it.
pub(crate) const REDUCTION_SLACK: f64 = 1.5;
/// The symbols of a controller's neurons are reduced to this many for each of its outputs.
pub(crate) const SYMBOLS_PER_OUTPUT: usize = 3;
/// Beyond this many symbols in one evaluation, errors stay intervals. It bounds the memory of a large network.
pub(crate) const MOST_NEURON_SYMBOLS: usize = 1024;
/// A unit's error below this share of its size is rounding, and gets no symbol.
pub(crate) const LEAST_SHARED_ERROR: f64 = 1e-12;
/// An error this small only stands for underflow.
pub(crate) const NEGLIGIBLE: f64 = 1e-100;
/// A reduction's basis ends at a pivot this small, since the rest is boxed at no visible cost.
pub(crate) const LEAST_PIVOT: f64 = 1e-9;
/// What a reduction charges for dropping a generator, per unit of length, beside the growth of the set.
pub(crate) const LENGTH_COST: f64 = 0.01;
/// About the share of its length by which dropping a generator enlarges a set. Aligning it first must cost less.
pub(crate) const DROPPING_GROWTH: f64 = 0.4;

// Units

/// Over a range with less than this relative radius, a function is fitted by a line.
pub(crate) const NARROW_RANGE: f64 = 1e-7;
/// A parabola whose quick bound is above this share of the image is measured at more points.
pub(crate) const COARSE_FIT: f64 = 0.01;
/// The number of pieces between those points. It is even.
pub(crate) const FIT_PIECES: usize = 8;
/// A root whose least value is below this share of its largest is too steep for a series.
pub(crate) const STEEP_ROOT: f64 = 0.03;
/// A sum with more terms gets no interval of its own, since that costs more than its form and is rarely tighter.
pub(crate) const MOST_INTERVAL_TERMS: usize = 16;
/// A matrix with more weights is not multiplied into the ones before it, which is slow in exact numbers.
pub(crate) const MOST_MULTIPLIED_WEIGHTS: usize = 32;
/// Linear units are evaluated as one matrix from this many rows on...
pub(crate) const LEAST_LAYER_ROWS: usize = 12;
/// ...if more than this share of its entries is in use.
pub(crate) const LEAST_LAYER_DENSITY: f64 = 0.3;

// Conditions

/// A comparison is split at this many kinks and jumps at most. Cases are exact, but each costs a test.
pub(crate) const MOST_UNFOLDED_COMPARISONS: usize = 128;
/// How many other comparisons may help to prove one.
pub(crate) const MOST_ASSUMPTIONS: usize = 8;
/// How deep in a formula they are looked for.
pub(crate) const DEEPEST_COMBINATION: usize = 5;
/// The multiples of each that are tried.
pub(crate) const MULTIPLIER_TRIALS: usize = 14;
/// A stretch of time on which a condition is undecided is halved down to this share of a step.
pub(crate) const SHORTEST_STRETCH: f64 = 1.0 / (1 << 24) as f64;
/// The stretches that one part of a step may be cut into.
pub(crate) const MOST_STRETCHES: usize = 1 << 14;

// Steps. The tolerances are those of the first attempt, and shrink by `REFINEMENT` with each further one.

/// A step's remainder may be this share of the set's radius...
pub(crate) const SET_TOLERANCE: f64 = 1e-4;
/// ...plus this share of the error that the forms make anyway...
pub(crate) const TRUNCATION_TOLERANCE: f64 = 0.1;
/// ...plus this share of the state's size, which is what counts for a single run.
pub(crate) const POINT_TOLERANCE: f64 = 1e-9;
/// For that, a state counts as at least this share of the largest.
pub(crate) const SMALLEST_SCALE: f64 = 1e-3;
/// The share by which a step may overstate the push of disturbances and kinks. That error is of first order in the
/// step, so this shrinks only with the root of the other tolerances.
pub(crate) const SOURCE_TOLERANCE: f64 = 0.1;
/// A source's gain is followed run by run if it varies by more than this share over the set.
pub(crate) const NOTABLE_GAIN_SPREAD: f64 = 0.01;
pub(crate) const LOWEST_ORDER: usize = 2;
/// The cost of a step grows with the square of its order.
pub(crate) const HIGHEST_ORDER: usize = 9;
/// After a step of at most this order, one twice as long is tried.
pub(crate) const ORDER_TO_LENGTHEN: usize = 5;
/// In periods. Times within a period stay exact floats, and powers of a step stay normal.
pub(crate) const SHORTEST_STEP: f64 = 1.0 / (1_u64 << 44) as f64;
/// A step this short may cross a jump whatever that wastes, since the crossing has to be made.
pub(crate) const SHORTEST_JUMP: f64 = 1.0 / (1_u64 << 32) as f64;
/// The box for a remainder is this much wider than the polynomial needs. Too little costs a second try.
pub(crate) const BOX_INFLATION: f64 = 1.02;
/// The tries at a box that holds its own image, before the step is shortened.
pub(crate) const FIXED_POINT_ROUNDS: usize = 8;
/// A lost set is blamed on a function whose domain ends within this share of the state's size.
pub(crate) const DOMAIN_MARGIN: f64 = 1e-6;
/// A set is given up once this share of its velocity is error...
pub(crate) const VAGUE_FIELD: f64 = 0.2;
/// ...and its steps have shrunk to this share of the longest.
pub(crate) const HOPELESS_SHRINKAGE: f64 = 1.0 / 16.0;

// Jumps of a controller

/// One set is cut into at most this many cases at a sample. Further jumps are covered on both sides at once.
pub(crate) const MOST_CASES: usize = 32;
/// The sets that a first attempt follows side by side. It doubles with each refinement...
pub(crate) const MOST_SETS: usize = 32;
/// ...up to this one, since merging takes time with the square of their number.
pub(crate) const SET_DOUBLINGS: u32 = 3;
/// A piece whose sets were merged is split this many times between two doublings. Either may be what it needs.
pub(crate) const SPLITS_PER_DOUBLING: u32 = 2;
/// Sets are cut along the direction of a jump only if this share of it leads across the guard. Less would skew them.
pub(crate) const LEAST_JUMP_ACROSS: f64 = 0.1;
/// Nor is one cut so if its radii would grow by more than this share, as those of a set that is wide across it do.
pub(crate) const MOST_CUT_GROWTH: f64 = 0.5;
/// This many of a guard's last kinks are searched for a tie, as a maximum of one more entry has. Each doubles the time.
pub(crate) const MOST_GUARD_KINKS: usize = 6;
/// A guard becomes a coordinate of merged sets only if this share of it is not yet told by the other guards.
pub(crate) const LEAST_GUARD_PIVOT: f64 = 0.1;

// The search

/// What each refinement multiplies the tolerances by.
pub(crate) const REFINEMENT: f64 = 0.25;
pub(crate) const MOST_REFINEMENTS: u32 = 5;
/// A piece is refined rather than split only if its steps wasted more than this share of its radius.
pub(crate) const NOTABLE_WASTE: f64 = 0.02;
/// The weight of an entry's effect on the failing comparison, beside its blame for errors.
pub(crate) const GRADIENT_BLAME: f64 = 0.05;
/// A piece is not split along an entry whose width is below this share of the whole.
pub(crate) const NARROWEST_PIECE: f64 = 1e-9;
/// Splitting has stalled after this many splits for each entry without progress.
pub(crate) const STALLS_PER_ENTRY: usize = 3;
/// After each this many of those, a single start is tried, to see whether splitting can help at all.
pub(crate) const STALLS_PER_PROBE: usize = 2;
/// It is progress to get this share of a period farther...
pub(crate) const NOTABLE_DELAY: f64 = 1e-3;
/// ...or to miss the claim by less than this share of the last miss.
pub(crate) const NOTABLE_GAIN: f64 = 0.9;
/// A set is swollen once its radius is this many times the spread of all runs. Less gives up on sets that recover.
pub(crate) const SWOLLEN: f64 = 3.0;
/// The simulated runs that measure that spread.
pub(crate) const SPREAD_RUNS: usize = 6;
/// After each this many splits, a swollen set is followed all the same.
pub(crate) const SPLITS_PER_FULL_ATTEMPT: u32 = 6;
/// A tube has between this many boxes and twice as many, or else one for each period, up to the next number.
pub(crate) const FEWEST_BOXES: usize = 64;
pub(crate) const MOST_BOXES: usize = 2048;

// Simulation

/// The relative error of a simulated step.
pub(crate) const SIMULATION_TOLERANCE: f64 = 1e-8;
/// A simulated step is no shorter than this share of a period, so that a run that escapes does not stall it.
pub(crate) const SHORTEST_SIMULATED_STEP: f64 = 1.0 / (1 << 16) as f64;
/// The same in a plant that jumps, where a run may slide along a surface in such steps for all its time.
pub(crate) const SHORTEST_SLIDING_STEP: f64 = 1.0 / (1 << 9) as f64;
/// The states that are looked at in a period, at the least.
pub(crate) const LOOKS_PER_PERIOD: f64 = 2.0;
/// The same at the most, for a linear plant, whose steps need not be short to be accurate.
pub(crate) const MOST_LINEAR_LOOKS: f64 = 256.0;
/// A simulated disturbance may switch at least this many times over the horizon.
pub(crate) const FEWEST_SWITCHES: usize = 256;
/// The corners of a set that are tried as starts or as disturbances.
pub(crate) const MOST_CORNERS: usize = 16;
/// The halvings by which a point outside a set is moved to its edge.
pub(crate) const EDGE_HALVINGS: usize = 12;
/// The rounds in which a run's signals follow the gradient of its violation.
pub(crate) const ASCENT_ROUNDS: usize = 4;
/// The runs from which that starts. A search that is about to give up tries eight times as many.
pub(crate) const ASCENT_STARTS: usize = 3;

// The period map

/// The parts of a step over which the field's slopes are enclosed. It is a power of two; more give a tighter Jacobian.
pub(crate) const JACOBIAN_PARTS: usize = 4;
