//! What a session has shown itself to be.

use serde::{Deserialize, Serialize};

use super::session::Session;
use crate::web::request::agent::Claim;
use crate::web::request::cell::Referrer;
use crate::web::request::page::Purpose;
use crate::web::tuning::ASSETS_OF_A_PAGE;

/// The first seven say that they are browsers, and differ in how much of a browser's work they have done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Class {
    /// No referrer and no asset.
    Bare,
    /// A referrer, and nothing that it could have followed from.
    Referred,
    /// A page, and one asset, an icon, or assets with no referrer.
    Token,
    /// An asset or two and no page, as a mail reader asks for.
    Stray,
    /// It has followed a link, and loaded no page's assets.
    Linked,
    /// It has loaded a page's assets, and followed no link.
    Rendered,
    /// It has done both.
    Browsed,
    /// An app or a library.
    Program,
    /// It says that it is a crawler.
    Crawler,
    /// There is too little to tell. It neither vouches for others nor is accused.
    Unknown,
}

/// A set of classes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Classes(u16);

impl Classes {
    /// Those that have done something that costs a bot real work.
    pub const PEOPLE: Self = Self::of(&[Class::Linked, Class::Rendered, Class::Browsed]);
    /// Those that say that they are browsers, and have shown next to nothing of it.
    pub const LIGHT: Self = Self::of(&[Class::Bare, Class::Referred, Class::Token]);
    pub const PROGRAMS: Self = Self::of(&[Class::Program, Class::Crawler]);
    pub const STRAY: Self = Self::of(&[Class::Stray]);
    pub const KNOWN: Self = Self::PEOPLE.and(Self::LIGHT).and(Self::STRAY).and(Self::PROGRAMS);

    pub const fn of(mut classes: &[Class]) -> Self {
        let mut bits = 0;
        while let [first, rest @ ..] = classes {
            (bits, classes) = (bits | 1 << *first as u16, rest);
        }
        Self(bits)
    }

    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub const fn without(self, class: Class) -> Self {
        Self(self.0 & !(1 << class as u16))
    }

    #[inline]
    pub fn has(self, class: Class) -> bool {
        self.0 & 1 << class as u16 != 0
    }

    #[inline]
    pub fn iter(self) -> impl Iterator<Item = Class> {
        Class::ALL.into_iter().filter(move |&class| self.has(class))
    }
}

impl Class {
    pub const ALL: [Self; 10] = [
        Self::Bare,
        Self::Referred,
        Self::Token,
        Self::Stray,
        Self::Linked,
        Self::Rendered,
        Self::Browsed,
        Self::Program,
        Self::Crawler,
        Self::Unknown,
    ];

    pub fn of(session: &Session) -> Self {
        let renders = session.assets >= ASSETS_OF_A_PAGE;
        let chosen = || session.chosen_since(i64::MIN);
        let has = |purpose: Purpose| session.steps.iter().any(|step| step.page.purpose == purpose);
        // An app may open one page in a browser of its own, and many programs can share an address.
        let is_mostly_a_program =
            2 * chosen().filter(|step| step.agent.claim != Claim::Browser).count() > chosen().count();
        let claim = if session.agent.claim == Claim::Browser && is_mostly_a_program {
            Claim::Program
        } else {
            session.agent.claim
        };
        match (claim, renders, session.has_followed_a_link) {
            (Claim::Crawler, ..) => Self::Crawler,
            (_, true, true) => Self::Browsed,
            (_, true, false) => Self::Rendered,
            _ if session.is_partial => Self::Unknown,
            (Claim::Program, ..) => Self::Program,
            (_, false, true) => Self::Linked,
            _ if session.assets == 0 && chosen().next().is_none() => Self::Unknown,
            // Mail services fetch pictures for their users, and give a browser's first word alone.
            _ if !session.agent.text.contains(' ') && !has(Purpose::Write) => Self::Program,
            _ if chosen().all(|step| step.page.purpose == Purpose::LoneAsset) => {
                // A browser that shows a picture by itself names that as the referrer.
                let is_shown = chosen().any(|step| step.referrer == Referrer::SamePage && step.answer.is_success());
                if is_shown { Self::Unknown } else { Self::Stray }
            }
            _ if session.assets > 0
                || chosen().any(|it| it.page.purpose == Purpose::LoneAsset && !it.is_a_miss())
                || has(Purpose::Icon) =>
            {
                Self::Token
            }
            _ if chosen().any(|step| step.referrer.is_sent()) => Self::Referred,
            _ => Self::Bare,
        }
    }

    /// The classes that have done what this one has left undone. Among real browsers, the two come in a steady ratio.
    pub fn betters(self) -> Classes {
        match self {
            Self::Bare | Self::Referred | Self::Token | Self::Stray => Classes::PEOPLE,
            Self::Linked => Classes::of(&[Self::Rendered, Self::Browsed]),
            Self::Rendered => Classes::of(&[Self::Linked, Self::Browsed]),
            _ => Classes::default(),
        }
    }
}
