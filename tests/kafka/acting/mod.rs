//! Acting on alerts: block lists, rules, notifications and dismissals, with the real programs that take them.

mod block_list;
mod dismissing;
mod edges;
pub mod forged;
mod notifying;
mod programs;
mod rules;
mod whole_loop;
