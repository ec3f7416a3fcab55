//! The paper's baseline, Fraudar (Hooi et al., 2016), without its discount for popular nodes, as the paper runs it.
//!
//! It removes the node of least weighted degree again and again, and keeps the subgraph with the most weight a node.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::config::Sign;
use crate::correlation::{Columns, Correlations, Dense, Sparse};

/// The nodes, in order, of the densest subgraph met on the way. Each removal gives its node and that node's degree.
fn densest(removals: Vec<(u32, f64)>) -> Vec<u32> {
    let (mut weight, mut best) = (0.0, (0.0, 0));
    for (size, (_, degree)) in (1..).zip(removals.iter().rev()) {
        weight += degree;
        if weight / size as f64 >= best.0 {
            best = (weight / size as f64, size);
        }
    }
    let mut nodes: Vec<u32> = removals.iter().rev().take(best.1).map(|removal| removal.0).collect();
    nodes.sort_unstable();
    nodes
}

/// On the graph of clients and URLs, whose edges count requests. Gives the clients.
pub fn bipartite(matrix: &Sparse) -> Vec<u32> {
    let clients = matrix.len() as u32;
    let mut edges = vec![Vec::new(); matrix.len() + matrix.rows()];
    for client in 0..clients {
        for &(row, count) in matrix.column(client) {
            edges[client as usize].push((clients + row, count as u64));
            edges[(clients + row) as usize].push((client, count as u64));
        }
    }
    let mut degrees: Vec<Option<u64>> = edges.iter().map(|edges| Some(edges.iter().map(|edge| edge.1).sum())).collect();
    let mut queue: BinaryHeap<_> = degrees.iter().copied().zip(0..).map(Reverse).collect();
    let mut removals = Vec::new();
    // Degrees only fall, so a node's first entry to come up is its current one.
    while let Some(Reverse((_, node))) = queue.pop() {
        let Some(degree) = degrees[node as usize].take() else { continue };
        removals.push((node, degree as f64));
        for &(other, weight) in &edges[node as usize] {
            if let Some(degree) = &mut degrees[other as usize] {
                *degree -= weight;
                queue.push(Reverse((Some(*degree), other)));
            }
        }
    }
    densest(removals).into_iter().take_while(|&node| node < clients).collect()
}

/// On the complete graph of symbols, whose edges are their correlations.
pub fn complete(matrix: &Dense, sign: Sign) -> Vec<u32> {
    let all: Vec<u32> = (0..matrix.len() as u32).collect();
    let mut degrees = vec![0.0; all.len()];
    matrix.operator(&all, sign)(&vec![1.0; all.len()], &mut degrees);
    let mut left: Vec<(u32, f32)> = (0..).zip(degrees.iter().map(|degree| degree - sign.fold(1.0))).collect();
    let mut removals = Vec::new();
    while let Some(lightest) = (0..left.len()).min_by(|&a, &b| left[a].1.total_cmp(&left[b].1)) {
        let (node, degree) = left.swap_remove(lightest);
        removals.push((node, degree.into()));
        let edges = matrix.correlations(&matrix.direction([(node, 1.0)].into_iter()));
        left.iter_mut().for_each(|(other, degree)| *degree -= sign.fold(edges[*other as usize]));
    }
    densest(removals)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::correlation::Centring;
    use crate::correlation::testing::{count_columns, factor_columns, rng, sparse};

    #[test]
    fn a_dense_block_of_clients_is_found() {
        let mut columns = count_columns(&mut rng(1), 400, 100);
        columns.extend(vec![[[0.0; 380].as_slice(), &[3.0; 20]].concat(); 15]);
        assert_eq!(bipartite(&sparse(&columns, Centring::Window)), Vec::from_iter(100..115));
    }

    #[test]
    fn a_clique_of_symbols_is_found_in_a_small_market_and_lost_in_a_large_one() {
        let found_among = |others| {
            let mut rng = rng(1);
            let columns = [factor_columns(&mut rng, 60, 30, 0.9), factor_columns(&mut rng, 60, others, 0.0)];
            complete(&Dense::new(60, columns.concat().concat()).0, Sign::Abs)
        };
        let found = found_among(40);
        assert!(found.starts_with(&Vec::from_iter(0..30)) && found.len() < 33, "{found:?}");
        assert!(found_among(600).len() > 500);
    }
}
