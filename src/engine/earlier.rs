//! Panes as formats 1 and 2 stored them. `R` is that format's body of a web pane. These types must never change.

use serde::Deserialize;

use super::pane;
use crate::base::time::Millis;
use crate::market::Prices;
use crate::web::stored::{v1, v2};

pub type PaneV1 = Pane<v1::Requests>;
pub type PaneV2 = Pane<v2::Requests>;

#[derive(Deserialize)]
#[serde(try_from = "UncheckedPane<R>", bound = "R: Deserialize<'de> + Into<v2::Requests>")]
pub struct Pane<R>(pane::Pane, std::marker::PhantomData<R>);

#[derive(Deserialize)]
struct UncheckedPane<R> {
    key: String,
    start: Millis,
    body: Body<R>,
}

#[derive(Deserialize)]
pub enum Body<R> {
    Web(Box<R>),
    Market(Box<Prices>),
}

/// What one commit of format 2 added to an open pane.
#[derive(Deserialize)]
pub struct PartV2 {
    pub body: Body<v2::Requests>,
    pub omissions: Vec<v2::Omission>,
}

impl<R: Into<v2::Requests>> TryFrom<UncheckedPane<R>> for Pane<R> {
    type Error = &'static str;

    fn try_from(UncheckedPane { key, start, body }: UncheckedPane<R>) -> Result<Self, Self::Error> {
        pane::Pane::checked(key, start, body.into()).map(|pane| Self(pane, std::marker::PhantomData))
    }
}

impl<R> From<Pane<R>> for pane::Pane {
    fn from(pane: Pane<R>) -> Self {
        pane.0
    }
}

impl<R: Into<v2::Requests>> From<Body<R>> for pane::Body {
    fn from(body: Body<R>) -> Self {
        match body {
            Body::Web(requests) => Self::Web(Box::new((*requests).into().into())),
            Body::Market(prices) => Self::Market(prices),
        }
    }
}
