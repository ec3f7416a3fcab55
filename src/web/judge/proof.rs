//! What a judgement says: a finding with its proof, or a doubt.

use serde::{Deserialize, Serialize};

use super::manner::Manners;
use crate::base::time::Millis;
use crate::config::Kind;
use crate::incident::Comparison;
use crate::web::client::class::Classes;
use crate::web::counts::row::Row;
use crate::web::counts::sessions::Client;

/// Positive evidence of ill intent. Stored campaigns hold one by its position, so a new one goes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Proof {
    /// They try passwords, or write to a form that no visit has led them to.
    Guesses,
    /// They ask for what the site never had.
    Probes,
    /// They take far more than their kind does.
    Floods,
    /// They claim to be browsers or a crawler, and are not.
    Poses,
    /// One program spreads a sweep over fresh addresses, a request from each.
    Sweeps,
    /// They follow one script.
    Script,
    /// A release that kept no proofs named them.
    Inherited,
}

/// Why the clients of a row are not named, in the order of the tests.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    TooFew,
    /// Too many of them could be people, or customers who mistyped.
    PeopleDoTheSame,
    /// The row has about as many at other times.
    Usual,
    /// The site has shown too few people to hold them against.
    NobodyToCompareWith,
    /// Too few are left without those that the site has served, has failed, or has not seen whole.
    Excused,
    /// They only read a few pages, as idle tabs and link checkers do.
    Harmless,
    /// Their user agent names a program, so they do not pose as browsers.
    SaysWhatItIs,
    /// All ask for the same few missing things, as the clients of one protocol do.
    FixedRequests,
}

pub type Finding<'a> = Group<&'a Client>;

/// A finding, whose members are clients or their ids.
pub struct Group<Member> {
    pub row: Row,
    pub kind: Kind,
    /// The classes that the row is proven for.
    pub classes: Classes,
    pub manners: Manners,
    pub since: Millis,
    pub members: Vec<Member>,
    /// Each with its figures in words. A notice has none.
    pub proofs: Vec<(Proof, String)>,
    /// Why a notice is no alert.
    pub doubt: Option<Doubt>,
    pub comparison: Comparison,
    /// It did not begin: it was there as far back as the site is known.
    pub is_standing: bool,
}

impl<Member> Group<Member> {
    pub fn map<Other>(self, other: impl FnMut(Member) -> Option<Other>) -> Group<Other> {
        let Self { row, kind, classes, manners, since, members, proofs, doubt, comparison, is_standing } = self;
        let members = members.into_iter().filter_map(other).collect();
        Group { row, kind, classes, manners, since, members, proofs, doubt, comparison, is_standing }
    }
}

impl Proof {
    /// As alerts give it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Guesses => "guesses",
            Self::Probes => "probes",
            Self::Floods => "floods",
            Self::Poses => "poses",
            Self::Sweeps => "sweeps",
            Self::Script => "script",
            Self::Inherited => "inherited",
        }
    }
}

impl Doubt {
    /// To follow "because".
    pub fn words(self) -> &'static str {
        match self {
            Self::TooFew => "too few clients do the same",
            Self::PeopleDoTheSame => "they act as the site's people do",
            Self::Usual => "as many clients do the same at other times",
            Self::NobodyToCompareWith => "the site has shown too few people to compare them with",
            Self::Excused => "most of them have an innocent reason",
            Self::Harmless => "they only read a few pages",
            Self::SaysWhatItIs => "they say what they are",
            Self::FixedRequests => "they all ask for the same few things",
        }
    }
}
