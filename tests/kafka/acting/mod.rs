//! Acting on alerts: block lists, rules, notifications and dismissals, with the real programs that take them.

mod block_list;
mod dismissing;
mod edges;
mod guard;
mod notifying;
mod programs;
mod proxies;
mod rules;
mod whole_loop;
