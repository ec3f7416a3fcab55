//! How much a group's move weighs: how far its typical member went, and how many went.

use super::bars::median;
use super::run::{self, Run, Steps};
use super::tuning::{self, Bond};

pub struct Weighed {
    pub run: Run,
    pub weight: f32,
}

/// The median step of each bar, so that no one member's news or bad print moves the group.
pub fn common(members: &[Steps]) -> Steps {
    std::array::from_fn(|bar| median(&mut members.iter().map(|steps| steps[bar]).collect::<Vec<_>>()).unwrap_or(0.0))
}

/// What a move's size is multiplied by.
pub fn of_members(bond: &Bond, members: usize) -> f32 {
    let [fewest, most] = tuning::MEMBERS_WEIGHED;
    (members.min(most) as f32 / fewest as f32).powf(bond.weight_of_members)
}

/// Where the `bond` allows it, the heaviest of the group and of its furthest half, quarter and so on, down to
/// `least` members. The symbols at the heart of an event would else count for less, the more they drag along.
pub fn weigh(bond: &Bond, members: &[Steps], least: usize) -> Weighed {
    let run_of =
        |steps: &Steps| Run::strongest(&run::sustained(&run::confirmed(steps), bond.large_steps), bond.shortest_run());
    let weighed = |members: &[Steps]| {
        let run = run_of(&common(members));
        Weighed { weight: run.size.abs() * of_members(bond, members.len()), run }
    };
    let whole = weighed(members);
    let mut ranked: Vec<(f32, Steps)> =
        members.iter().map(|steps| (run_of(steps).size * whole.run.size.signum(), *steps)).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let ranked: Vec<Steps> = ranked.into_iter().map(|pair| pair.1).collect();
    let sizes = (1..usize::BITS).map(|halvings| ranked.len() >> halvings);
    let cores = sizes.take_while(|&size| size >= least.max(bond.least_core)).map(|size| weighed(&ranked[..size]));
    cores.fold(whole, |best, core| if core.weight > best.weight { core } else { best })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn followers_do_not_lighten_the_move_of_their_leaders() {
        let falling = |step| [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, step, step];
        let members = [[falling(-5.0); 4].as_slice(), &[falling(-1.5); 12]].concat();
        let [alone, followed] = [&members[..4], &members].map(|members| weigh(&tuning::RELATIVES, members, 4).weight);
        assert!(alone > 7.0 && followed == alone, "{alone} {followed}");
    }
}
