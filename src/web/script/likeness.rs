//! How alike a group's members are, in the paper's terms, however the group was found.

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use crate::base::time::Millis;
use crate::config::{Detection, Method};
use crate::correlation::{Centring, Correlations, NORM_ORDER, Sparse, p_norm, spread};
use crate::incident::CorrelationSample;
use crate::incident::alert::{Role, Scores, rounded};
use crate::paper::{Named, Paper};
use crate::web::client::session::{Session, Step};
use crate::web::counts::sessions::{Client, Sessions};
use crate::web::tuning::MEMBERS_OF_A_CENTROID;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Likeness {
    /// The rows are pages, as for a script. Else they are sections, since a sweep's clients share no page.
    is_by_page: bool,
    /// The members' centroid: a unit vector, by the hash of the row.
    pub centroid: Vec<(u64, f32)>,
    pub scores: Scores,
    pub strength: f64,
    pub sample: Option<CorrelationSample>,
}

/// A session's counts as a unit vector, in order.
fn column(session: &Session, since: Millis, is_by_page: bool) -> Vec<(u64, f32)> {
    let row = |step: &Step| if is_by_page { step.page.identity } else { step.page.route };
    unit(session.chosen_since(since).map(|step| (row(step), step.count as f32)).collect())
}

fn unit(mut entries: Vec<(u64, f32)>) -> Vec<(u64, f32)> {
    entries.sort_by_key(|entry| entry.0);
    let sums = entries.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|it| it.1).sum::<f32>()));
    let length = sums.clone().map(|entry| entry.1 * entry.1).sum::<f32>().sqrt();
    sums.map(|(row, count)| (row, count / length)).collect()
}

impl Likeness {
    pub fn new(
        detection: &Detection,
        sessions: &Sessions,
        members: &[&Client],
        since: Millis,
        is_by_page: bool,
    ) -> Self {
        let own: HashSet<u64> = members.iter().map(|member| member.id).collect();
        let column = |client: &Client| column(&client.session, since, is_by_page);
        let asked = Vec::from_iter(spread(members, MEMBERS_OF_A_CENTROID).map(|member| column(member)));
        let others = sessions.since(since).filter(|it| !own.contains(&it.id)).take(MEMBERS_OF_A_CENTROID).map(column);
        let (mut rows, others) = (HashMap::<u64, u32>::default(), Vec::from_iter(others));
        for &(row, _) in asked.iter().chain(&others).flatten() {
            let next = rows.len() as u32;
            rows.entry(row).or_insert(next);
        }
        let mut matrix = Sparse::new(rows.len(), Centring::None);
        let push = |matrix: &mut Sparse, it: &Vec<(u64, f32)>| _ = matrix.push(it.iter().map(|it| (rows[&it.0], it.1)));
        asked.iter().for_each(|member| push(&mut matrix, member));
        let shown =
            Vec::from_iter((0..matrix.len() as u32).map(|column| Named { column, correlation: 1.0, role: Role::Core }));
        let score = |method| Paper { method, ..Paper::new(detection) }.search(&matrix, detection.seed).scores;
        let [rps, gps] = [score(Method::Rps).rps, score(Method::Gps).gps].map(|score| score.map(|it| rounded(it, 3)));
        let mut matrix = Sparse::new(rows.len(), Centring::None);
        asked.iter().chain(&others).for_each(|client| push(&mut matrix, client));
        let norm = |client: &Client| {
            let counts = client.session.chosen_since(since).map(|step| step.count_since(since));
            f64::from(p_norm(counts, NORM_ORDER)) * f64::from(client.session.weight())
        };
        let strength =
            members.iter().map(|member| norm(member)).sum::<f64>() / sessions.since(since).map(norm).sum::<f64>();
        let mut centroid = unit(asked.concat());
        centroid.sort_by(|a, b| b.1.total_cmp(&a.1));
        centroid.truncate(MEMBERS_OF_A_CENTROID);
        Self {
            is_by_page,
            centroid: unit(centroid),
            scores: Scores { dps: None, rps, gps },
            strength: if strength.is_finite() { rounded(strength.min(1.0), 5) } else { 0.0 },
            sample: Some(CorrelationSample::new(&matrix, &shown)),
        }
    }

    /// A session's correlation with the centroid.
    pub fn of(&self, session: &Session, since: Millis) -> f64 {
        let weight =
            |row: u64| self.centroid.binary_search_by_key(&row, |it| it.0).map_or(0.0, |it| self.centroid[it].1);
        rounded(column(session, since, self.is_by_page).iter().map(|it| it.1 * weight(it.0)).sum::<f32>().min(1.0), 3)
    }
}
