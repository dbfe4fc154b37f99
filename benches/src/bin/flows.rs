//! Claims about differential equations and long horizons, each of which strains another part of set propagation.

use std::error::Error;
use std::time::Duration;

use amn::bab::BranchAndBound;
use amn::lang::Model;
use amn::run::run_task;
use amn::{Budget, Rational};

const TIME_LIMIT: Duration = Duration::from_secs(20);

/// Each task's name says what it measures. The text follows the definitions of `small` and `large`, two networks.
const MODEL: &str = "
fn pendulum(x[2], u) = [x[1]; 4*sin(x[0]) - 0.1*x[1] + u]
fn small_control(x[2]) = sat(-[8, 3]*x + small(x), -6, 6)
fn large_control(x[2]) = sat(-[8, 3]*x + large(x), -6, 6)
fn tilted(x[2]) = abs(x) <= [0.9; 0.5]
fn upright(x[2]) = abs(x) <= 0.1
reach small_network { plant = pendulum; controller = small_control; period = 0.05; steps = 100; init = tilted; finally = upright }
reach large_network { plant = pendulum; controller = large_control; period = 0.05; steps = 100; init = tilted; finally = upright }

fn gusty(x[2], u, w) = pendulum(x, u + w)
fn gusts(w) = abs(w) <= 0.1
fn jitter(e[2]) = abs(e) <= 0.005
reach disturbance_and_noise {
  plant = gusty; controller = small_control; disturbance = gusts; noise = jitter
  period = 0.05; steps = 100; init = tilted; finally = upright
}

fn stepped(x[2]) = x + 0.02*pendulum(x, small_control(x))
reach long_discrete_horizon { system = stepped; steps = 1000; init = tilted; finally = upright }

fn chain(x[16]) = [x[8..16]; [0; sin(x[0..7] - x[1..8])] + [sin(x[1..8] - x[0..7]); 0] - sin(x[0..8]) - 0.5*x[8..16]]
fn displaced(x[16]) = abs(x - [0.5; zeros(15)]) <= 0.05
fn calm(x[16]) = abs(x) <= 0.1
reach sixteen_states { plant = chain; period = 0.5; steps = 20; init = displaced; finally = calm }

fn motor(x[2], u) = [500*(u - x[0]); x[0] - deadzone(x[1], -0.5, 0.5) - 0.1*x[1]^3]
fn relay(x[2]) = if x[1] <= 1 { 1 } else { 0 }
fn stopped(x[2]) = abs(x) <= 0.01
fn slow(x[2]) = x[1] <= 1.1
reach stiff_with_relay { plant = motor; controller = relay; period = 0.1; steps = 40; init = stopped; always = slow }

fn cart(x[2], u) = [x[1]; u]
fn bang(x[2]) = -sign(x[0] + x[1])
fn aside(x[2]) = abs(x - [1; 0]) <= 0.1
fn parked(x[2]) = abs(x) <= 0.3
reach sliding_relay { plant = cart; controller = bang; period = 0.05; steps = 120; init = aside; finally = parked }

fn lorenz(x[3]) = [10*(x[1] - x[0]); x[0]*(28 - x[2]) - x[1]; x[0]*x[1] - 8/3*x[2]]
fn near_point(x[3]) = abs(x - [15; 15; 36]) <= 0.001
fn on_attractor(x[3]) = x[2] <= 48
reach chaos { plant = lorenz; period = 0.1; steps = 65; init = near_point; always = on_attractor }
";

/// The text of a seeded network from two inputs through two hidden layers of tanh, which is 0 at 0.
fn network(name: &str, width: usize) -> String {
    let mut random = fastrand::Rng::with_seed(width as u64);
    let mut matrix = |rows: usize, columns: usize| {
        let scale = Rational::from(64 * columns.isqrt() as i32);
        let mut row = |_| {
            Vec::from_iter((0..columns).map(|_| (Rational::from(random.i32(-64..=64)) / &scale).to_string())).join(", ")
        };
        format!("[{}]", Vec::from_iter((0..rows).map(&mut row)).join("; "))
    };
    let (first, second, third) = (matrix(width, 2), matrix(width, width), matrix(1, width));
    format!("fn {name}(x[2]) = {third}*tanh({second}*tanh({first}*x))\n")
}

fn main() -> Result<(), Box<dyn Error>> {
    let model = Model::parse(&(network("small", 16) + &network("large", 128) + MODEL), "flows.amn")?;
    println!("| claim | verdict | pieces | seconds |\n|---|---|---|---|");
    for name in model.task_names() {
        let report = run_task(&model.task(name)?, &BranchAndBound::new(), &Budget::new().with_timeout(TIME_LIMIT))?;
        let pieces = report.tube.map_or_else(String::new, |tube| tube.pieces().to_string());
        println!(
            "| {} | {} | {pieces} | {:.3} |",
            name.replace('_', " "),
            report.verdict,
            report.elapsed.as_secs_f64()
        );
    }
    Ok(())
}
