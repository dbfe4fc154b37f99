//! Finite-horizon optimal control.

use amn_core::{Budget, Expr, Network, Optimum, Query, Rational, Solver, Witness};

use crate::error::same_dimension;
use crate::system::call;
use crate::unrolling::check_horizon;
use crate::{Error, Plant, Result, Set, Trajectory, numbers};

/// The search for the cheapest inputs over a horizon. Plant, costs and constraints may all be nonconvex.
///
/// Costs add up and constraints accumulate. An error in building is reported by [`OptimalControl::solve`].
///
/// ```
/// use amn_control::{OptimalControl, Plant, Set};
/// # use amn_core::Budget;
/// # let (solver, budget) = (amn_bab::BranchAndBound::new(), Budget::new());
///
/// // Move by 1 in two steps, with an actuator that cannot push by less than 2.
/// let plan = OptimalControl::new(&Plant::from_fn(1, 1, |x, u| x + u)?, 2)
///     .inputs_in(&Set::from_fn(1, |u| u.abs().ge(2) & u.abs().le(5))?)
///     .finally(&Set::between(1, 1)?)
///     .stage_cost(|_, u| u.abs())
///     .solve(0, &solver, &budget)?;
/// assert!(plan.cost().is_some_and(|cost| (cost.to_f64() - 5.0).abs() < 1e-5));
/// # Ok::<(), amn_control::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct OptimalControl {
    pub(crate) plant: Plant,
    steps: usize,
    stage_costs: Vec<Result<Network>>,
    terminal_costs: Vec<Result<Network>>,
    pub(crate) constraints: Vec<(Subject, Set)>,
}

/// What a constraint is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Subject {
    Input,
    NextState,
    StateAndInput,
    LastState,
}

/// The answer to an [`OptimalControl`] problem.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Plan {
    optimum: Optimum,
    best: Option<(Trajectory, Rational)>,
}

impl Plan {
    /// How the search ended, with its proved bound on the cost.
    pub fn optimum(&self) -> &Optimum {
        &self.optimum
    }

    /// The cheapest run found. It meets every constraint exactly, even if the search stopped early.
    pub fn trajectory(&self) -> Option<&Trajectory> {
        self.best.as_ref().map(|(run, _)| run)
    }

    /// The exact cost of [`Plan::trajectory`].
    pub fn cost(&self) -> Option<&Rational> {
        self.best.as_ref().map(|(_, cost)| cost)
    }
}

impl OptimalControl {
    /// A problem of `steps` inputs, with no cost and no constraint yet.
    pub fn new(plant: &Plant, steps: usize) -> Self {
        Self {
            plant: plant.clone(),
            steps,
            stage_costs: Vec::new(),
            terminal_costs: Vec::new(),
            constraints: Vec::new(),
        }
    }

    /// Adds `cost(x, u)` for each input and the state in which it is applied.
    pub fn stage_cost(mut self, cost: impl FnOnce(&Expr, &Expr) -> Expr) -> Self {
        let (x, u) = (Expr::variable("x", self.plant.state_len()), Expr::variable("u", self.plant.input_len()));
        let cost = cost(&x, &u);
        self.stage_costs.push(scalar_network("the stage cost", &[x, u], cost));
        self
    }

    /// Adds `cost(x)` for the last state.
    pub fn terminal_cost(mut self, cost: impl FnOnce(&Expr) -> Expr) -> Self {
        let x = Expr::variable("x", self.plant.state_len());
        let cost = cost(&x);
        self.terminal_costs.push(scalar_network("the terminal cost", &[x], cost));
        self
    }

    /// Keeps every input in `set`.
    pub fn inputs_in(self, set: &Set) -> Self {
        self.constrain(Subject::Input, set)
    }

    /// Keeps every state after the given first one in `set`.
    pub fn states_in(self, set: &Set) -> Self {
        self.constrain(Subject::NextState, set)
    }

    /// Keeps every state, followed by the input applied in it, in `set`.
    pub fn stages_in(self, set: &Set) -> Self {
        self.constrain(Subject::StateAndInput, set)
    }

    /// Makes the last state lie in `set`.
    pub fn finally(self, set: &Set) -> Self {
        self.constrain(Subject::LastState, set)
    }

    /// Finds the cheapest run from the state `start`, and proves that none is cheaper.
    pub fn solve(&self, start: impl Into<Expr>, solver: &dyn Solver, budget: &Budget) -> Result<Plan> {
        let start = numbers::vector("the initial state", start)?;
        let query = self.query(&start[..])?;
        let optimum = query.optimize(solver, budget)?;
        let witness = match &optimum {
            Optimum::Optimal(solution) => Some(&solution.witness),
            Optimum::Unbounded(witness) => Some(witness),
            Optimum::Unknown(partial, _) | Optimum::TimedOut(partial) => partial.best.as_ref().map(|best| &best.0),
            _ => None,
        };
        let best = match witness {
            Some(witness) => {
                let cost = query.replay(witness.point())?.and_then(|replayed| replayed.minimized);
                Some(self.replay(start, witness)?).zip(cost)
            }
            None => None,
        };
        Ok(Plan { optimum, best })
    }

    /// The problem from `start` as a query, whose variables are the inputs `u0`, `u1` and so on.
    pub fn query(&self, start: impl Into<Expr>) -> Result<Query> {
        let start = numbers::vector("the initial state", start)?;
        self.validate(&start)?;
        let (mut state, mut costs, mut query) = (Expr::from(start), Vec::new(), Query::builder());
        for step in 0..self.steps {
            let input = Expr::variable(format!("u{step}"), self.plant.input_len());
            let next = self.plant.next(&state, &input);
            for (subject, set) in &self.constraints {
                query = query.require(match subject {
                    Subject::Input => set.contains(&input),
                    Subject::StateAndInput => set.contains(&Expr::concat([&state, &input])),
                    Subject::LastState if step + 1 < self.steps => true.into(),
                    Subject::NextState | Subject::LastState => set.contains(&next),
                });
            }
            costs.extend(self.stage_costs.iter().flatten().map(|cost| call(cost, &[&state, &input])));
            (state, query) = (next, query.variables([input]));
        }
        costs.extend(self.terminal_costs.iter().flatten().map(|cost| cost.call(&state)));
        Ok(query.minimize(costs.into_iter().sum::<Expr>()).build()?)
    }

    fn constrain(mut self, subject: Subject, set: &Set) -> Self {
        self.constraints.push((subject, set.clone()));
        self
    }

    fn replay(&self, start: Vec<Rational>, witness: &Witness) -> Result<Trajectory> {
        let mut run = Trajectory::starting_at(start);
        for input in witness.point().chunks(self.plant.input_len()) {
            run.advance_rounding(self.plant.network(), input.to_vec())?;
        }
        Ok(run)
    }

    pub(crate) fn validate(&self, start: &[Rational]) -> Result<()> {
        let (states, inputs) = (self.plant.state_len(), self.plant.input_len());
        if self.plant.disturbance().is_some() {
            return Err(Error::invalid(
                "the plant",
                "has a disturbance, but optimal control needs a model without one",
            ));
        }
        if self.steps == 0 {
            return Err(Error::invalid("the horizon", "needs at least one step"));
        }
        check_horizon(self.steps)?;
        if let Some(error) = self.stage_costs.iter().chain(&self.terminal_costs).find_map(|cost| cost.as_ref().err()) {
            return Err(error.clone());
        }
        for (subject, set) in &self.constraints {
            let (what, expected) = match subject {
                Subject::Input => ("the set of inputs", inputs),
                Subject::NextState => ("the set of states", states),
                Subject::StateAndInput => ("the set of stages", states + inputs),
                Subject::LastState => ("the set `finally`", states),
            };
            same_dimension(what, expected, set.point_len())?;
        }
        same_dimension("the initial state", states, start.len())
    }
}

fn scalar_network(what: &'static str, inputs: &[Expr], output: Expr) -> Result<Network> {
    same_dimension(what, 1, output.len()?)?;
    Ok(Network::new(inputs, &[output])?)
}
