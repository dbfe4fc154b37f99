//! `amn train`.

use std::path::PathBuf;
use std::time::Instant;

use amn::export::{Format, Subject};
use amn::ndarray::Axis;
use amn::train::{Consistency, Dataset, Descent, EnableWeights, Fit, Layer, Loss, Norm, Optimizer, Start, Trainable};
use amn::{Budget, FinalActivation, Network, Rational};
use anyhow::{Context, bail, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};

use crate::console;
use crate::models::ModelArgs;
use crate::options::{SolverArgs, check_output, load_table, positive};
use crate::watchdog::{self, Stopped};

#[derive(clap::Args, Clone)]
#[command(
    after_help = "Exit status: 0 if OUT is written; 1 if no weights fit within --epsilon; 2 on an error; 3 if undecided."
)]
pub(crate) struct Arguments {
    #[command(flatten)]
    model: ModelArgs,
    /// A table with one sample in each row: its inputs, and its targets or its class; `-` is standard input
    #[arg(long, value_name = "ROWS.csv")]
    data: PathBuf,
    /// Where to save the network: NAME.onnx, or exactly as NAME.json
    #[arg(long, short, value_name = "OUT")]
    output: PathBuf,
    /// The columns that hold the targets, by name [default: the last ones]
    #[arg(long = "target", alias = "targets", value_name = "NAME", value_delimiter = ',')]
    targets: Vec<String>,
    /// Keep the weights of these layers, counted from 0 as `amn inspect` lists them
    #[arg(long, value_name = "LAYER", value_delimiter = ',')]
    freeze: Vec<usize>,
    /// Keep every bias, so that a network without biases gets none
    #[arg(long)]
    freeze_biases: bool,
    /// The seed of all random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    descent: DescentArgs,
    /// Find weights that fit every sample within this error, or prove that there are none
    #[arg(long, value_name = "ERROR", conflicts_with = "DescentArgs", help_heading = "Consistency training")]
    epsilon: Option<Rational>,
    /// The norm of a sample's error [default: 1]
    #[arg(long, requires = "epsilon", value_parser = choice(&[("1", Norm::One), ("2", Norm::Two), ("inf", Norm::Infinity)]))]
    #[arg(help_heading = "Consistency training")]
    norm: Option<Norm>,
    /// Fit also when each input is off by up to this much
    #[arg(long, value_name = "RADIUS", requires = "epsilon", help_heading = "Consistency training")]
    noise: Option<Rational>,
    #[command(flatten)]
    solver: SolverArgs,
}

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Gradient descent")]
struct DescentArgs {
    /// What to minimise [default: cross-entropy for classes, else least-squares]
    #[arg(long, value_parser = choice(&[("least-squares", Loss::LeastSquares), ("one-norm", Loss::OneNorm), ("cross-entropy", Loss::CrossEntropy)]))]
    loss: Option<Loss>,
    /// How a gradient becomes a step [default: adam]
    #[arg(long, value_parser = choice(&[("adam", Optimizer::Adam), ("momentum", Optimizer::Momentum), ("plain", Optimizer::Plain)]))]
    optimizer: Option<Optimizer>,
    /// Passes over the data in each run
    #[arg(long, value_name = "N")]
    epochs: Option<usize>,
    /// Samples in one step
    #[arg(long, value_name = "N")]
    batch_size: Option<usize>,
    /// The size of a step
    #[arg(long, value_name = "RATE", value_parser = positive)]
    learning_rate: Option<f64>,
    /// The chance that a hidden value is withheld in a step
    #[arg(long, value_name = "CHANCE")]
    dropout: Option<f64>,
    /// The first weights; `given` suits fine-tuning [default: best, of several runs]
    #[arg(long, value_parser = choice(&[("best", Start::Best), ("given", Start::Given), ("spread", Start::Spread), ("random", Start::Random)]))]
    start: Option<Start>,
    /// Whether the weights in the guards of jumps move [default: trained]
    #[arg(long, value_name = "MODE", value_parser = choice(&[("trained", EnableWeights::Trained), ("stuck", EnableWeights::Stuck)]))]
    enable_weights: Option<EnableWeights>,
    /// Draw the loss by epoch
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

fn choice<T: Copy + Send + Sync>(choices: &'static [(&'static str, T)]) -> impl TypedValueParser<Value = T> {
    let value_of =
        |name: String| choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1).ok_or("unknown");
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).try_map(value_of)
}

/// What training leaves to save and to say.
struct Trained {
    network: Option<Network>,
    plot: Option<String>,
    summary: String,
    status: u8,
}

impl Trained {
    fn nothing(summary: impl Into<String>, status: u8) -> Self {
        Self { network: None, plot: None, summary: summary.into(), status }
    }
}

pub(crate) fn execute(arguments: Arguments) -> anyhow::Result<u8> {
    for path in [&arguments.output].into_iter().chain(&arguments.descent.plot) {
        // Training a network's own file in place is fine; replacing the text of a model file is not.
        let replaces_model = *path == arguments.output && arguments.model.model.exists();
        check_output(path, [&*arguments.data].into_iter().chain((!replaces_model).then_some(&*arguments.model.model)))?;
    }
    let output = arguments.output.display();
    // A name without an extension, such as that of a pipe, promises no format.
    let format = Format::of_path(&arguments.output).or(arguments.output.extension().is_none().then_some(Format::Json));
    let Some(format @ (Format::Json | Format::Onnx)) = format else {
        bail!("{output}: a network is saved as .onnx or .json");
    };
    if arguments.epsilon.is_none() {
        arguments.solver.warn_if_chosen("gradient descent uses no solver; `--epsilon` does");
    }
    let budget = arguments.solver.budget(Instant::now(), "train");
    // Descent stops by itself after a batch, and its weights are worth the wait.
    let deadline = budget.deadline().filter(|_| arguments.epsilon.is_some());
    let job = arguments.clone();
    let trained = match watchdog::within(deadline, move || train(&job, &budget)) {
        Ok(trained) => trained?,
        Err(Stopped::TimedOut) => Trained::nothing("timed-out", 3),
        Err(Stopped::Interrupted) => Trained::nothing("unknown: interrupted", 3),
    };
    if let Some(network) = trained.network {
        let exported = Subject::from(network).export(format, Default::default()).with_context(|| output.to_string())?;
        exported.warnings().iter().for_each(console::warn);
        amn::io::write(&arguments.output, exported.bytes())?;
    }
    if let Some((path, picture)) = arguments.descent.plot.as_ref().zip(trained.plot) {
        amn::io::write(path, picture)?;
    }
    console::print(|out| writeln!(out, "{}", trained.summary))?;
    Ok(if watchdog::is_interrupted() { watchdog::INTERRUPTED } else { trained.status })
}

fn train(arguments: &Arguments, budget: &Budget) -> anyhow::Result<Trained> {
    let mut loaded = arguments.model.load(true)?;
    let (name, mut loss) = (arguments.model.model.display(), arguments.descent.loss);
    // Cross-entropy takes the scores before a classifier's softmax. Any other loss goes through a final activation.
    let outputs = 0..loaded.network().outputs().len();
    let activations: Vec<_> = outputs.map(|index| loaded.onnx()?.final_activation(index)).collect();
    if let [Some(activation @ FinalActivation::Softmax { .. })] = activations[..]
        && arguments.epsilon.is_none()
        && *loss.get_or_insert(Loss::CrossEntropy) == Loss::CrossEntropy
    {
        console::warn(format_args!("{name}: the saved network ends before the final {activation}"));
    } else if activations.iter().any(Option::is_some) {
        loaded = arguments.model.load(false)?;
    }
    let network = loaded.network();
    let mut model = Trainable::new(network).with_context(|| name.to_string())?;
    freeze(arguments, &mut model).with_context(|| name.to_string())?;
    let table = load_table(&arguments.data)?;

    let set_aside = arguments.targets.iter().map(|name| table.column_index(name)).collect::<Result<Vec<_>, _>>()?;
    let targets: Vec<_> = set_aside.iter().map(|&column| table.names().unwrap_or_default()[column].clone()).collect();
    let (order, warning) = table.column_order(network, &set_aside)?;
    warning.iter().for_each(console::warn);
    let names = table.names().map(|names| order.iter().map(|&column| names[column].clone()).collect::<Vec<_>>());
    let in_data = || arguments.data.display().to_string();
    if let Some(epsilon) = &arguments.epsilon {
        let data = Dataset::from_table(
            network,
            table.to_rationals()?.select(Axis(1), &order).view(),
            names.as_deref(),
            &targets,
        );
        fit_within(epsilon, arguments, &mut model, &data.with_context(in_data)?, budget)
    } else {
        let data =
            Dataset::from_table(network, table.to_floats()?.select(Axis(1), &order).view(), names.as_deref(), &targets);
        descend(arguments, loss, &mut model, &data.with_context(in_data)?, budget)
    }
}

fn freeze(arguments: &Arguments, model: &mut Trainable) -> anyhow::Result<()> {
    let last = model.layers().len() - 1;
    for &layer in &arguments.freeze {
        ensure!(layer <= last, "`--freeze {layer}` names no layer; they are 0 to {last}, as `amn inspect` lists them");
        model.freeze_layer(layer)?;
    }
    if arguments.freeze_biases {
        model.freeze_each(Layer::biases)?;
    } else if model.layers().iter().flat_map(Layer::biases).all(|index| model.parameters()[index].is_zero()) {
        console::warn("every bias is zero, and training will move them; `--freeze-biases` keeps them");
    }
    Ok(())
}

fn descend(
    arguments: &Arguments,
    loss: Option<Loss>,
    model: &mut Trainable,
    data: &Dataset,
    budget: &Budget,
) -> anyhow::Result<Trained> {
    let (given, mut descent) = (&arguments.descent, Descent::default());
    (descent.loss, descent.seed) = (loss, arguments.seed);
    (descent.epochs, descent.batch_size, descent.learning_rate) = (given.epochs, given.batch_size, given.learning_rate);
    descent.optimizer = given.optimizer.unwrap_or(descent.optimizer);
    descent.dropout = given.dropout.unwrap_or(descent.dropout);
    descent.start = given.start.unwrap_or(descent.start);
    descent.enable_weights = given.enable_weights.unwrap_or(descent.enable_weights);
    let report = descent.fit_with_progress(model, data, budget, |epoch| {
        console::set_progress(format!(", epoch {} of {}, loss {:.3e}", epoch.index(), epoch.total(), epoch.loss()));
    })?;
    if report.is_cut_short() {
        console::warn("stopped early; the best weights so far are saved");
    }
    let mut summary =
        format!("loss {:.4e} (from {:.4e}) on {} samples", report.final_loss(), report.initial_loss(), data.len());
    if let Some(accuracy) = report.accuracy() {
        summary += &format!(", accuracy {accuracy:.4}");
    }
    let plot = given.plot.as_ref().map(|_| report.figure().to_svg());
    Ok(Trained { network: Some(model.to_network()), plot, summary, status: 0 })
}

fn fit_within(
    epsilon: &Rational,
    arguments: &Arguments,
    model: &mut Trainable,
    data: &Dataset,
    budget: &Budget,
) -> anyhow::Result<Trained> {
    let (solver, mut consistency) = (arguments.solver.solver()?, Consistency::new(epsilon));
    (consistency.norm, consistency.seed) = (arguments.norm.unwrap_or(consistency.norm), arguments.seed);
    let fit = match &arguments.noise {
        Some(radius) => consistency.fit_robustly(model, data, -radius, radius, &*solver, budget)?,
        None => consistency.fit(model, data, &*solver, budget)?,
    };
    Ok(match fit {
        Fit::Consistent(evidence) => {
            Trained { network: Some(model.to_network()), ..Trained::nothing(format!("consistent ({evidence})"), 0) }
        }
        Fit::Impossible { samples, evidence, .. } => {
            let rows: Vec<String> = samples.iter().map(|sample| (sample + 1).to_string()).collect();
            Trained::nothing(format!("impossible ({evidence}): no weights fit rows {} of the data", rows.join(", ")), 1)
        }
        Fit::Unknown(reason) => Trained::nothing(format!("unknown: {reason}"), 3),
        Fit::TimedOut => Trained::nothing("timed-out", 3),
        _ => Trained::nothing("unknown", 3),
    })
}
