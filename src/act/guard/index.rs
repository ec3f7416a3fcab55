//! Finds the few rules that a request can match, so that a thousand cost no more than ten.

use foldhash::HashMap;

use crate::act::rules::{Mark, Path, Request};

/// Each mark's number, filed under one of its conditions.
#[derive(Default)]
pub struct Index {
    by_agent: HashMap<String, Vec<usize>>,
    by_path: HashMap<String, Vec<usize>>,
    by_prefix: HashMap<String, Vec<usize>>,
    prefix_lengths: Vec<usize>,
    by_parameter: HashMap<String, Vec<usize>>,
    others: Vec<usize>,
}

impl Index {
    pub fn add(&mut self, number: usize, mark: &Mark) {
        let numbers = match (&mark.agent, &mark.path, &mark.parameter) {
            (Some(agent), ..) => self.by_agent.entry(agent.clone()).or_default(),
            (_, Some(Path::Whole(path)), _) => self.by_path.entry(path.clone()).or_default(),
            (_, Some(Path::Prefix(prefix)), _) => {
                if !self.prefix_lengths.contains(&prefix.len()) {
                    self.prefix_lengths.push(prefix.len());
                }
                self.by_prefix.entry(prefix.clone()).or_default()
            }
            (.., Some(name)) => self.by_parameter.entry(name.clone()).or_default(),
            _ => &mut self.others,
        };
        numbers.push(number);
    }

    /// Each number comes once, however often the query repeats a name.
    pub fn candidates(&self, request: &Request<'_>) -> Vec<usize> {
        let path = request.path();
        let prefixes = self.prefix_lengths.iter().filter_map(|&length| self.by_prefix.get(path.get(..length)?));
        let mut names: Vec<_> = request.parameters().filter_map(|it| self.by_parameter.get_key_value(it)).collect();
        names.sort_unstable_by_key(|(name, _)| *name);
        names.dedup_by_key(|(name, _)| *name);
        let exact = [self.by_agent.get(request.agent), self.by_path.get(path), Some(&self.others)];
        let lists = exact.into_iter().flatten().chain(prefixes).chain(names.into_iter().map(|(_, numbers)| numbers));
        lists.flatten().copied().collect()
    }
}
