//! What a scan says of a move: its figures, its volume and its members.

use std::ops::Range;

use serde_json::Value;

use crate::support::{Dice, Folder, assert_says};

const SYMBOLS: usize = 60;
const DAYS: usize = 150;
/// The banks fall on this day and the next, 20 and 21 May.
const FALL: usize = 139;
const BANKS: Range<usize> = 0..12;

struct Market {
    /// By day and symbol.
    prices: Vec<Vec<f64>>,
}

impl Market {
    /// Each bank falls by a size of its own, of about `fall` a day.
    fn new(fall: f64) -> Self {
        let (mut dice, mut latest) = (Dice(5), vec![50.0; SYMBOLS]);
        let day = |day| {
            let sector = dice.normal();
            for (symbol, price) in latest.iter_mut().enumerate() {
                let is_bank = BANKS.contains(&symbol);
                let noise = if is_bank { 0.7 * (sector + dice.normal()) } else { dice.normal() };
                let news =
                    if is_bank && (FALL..FALL + 2).contains(&day) { fall * (0.6 + symbol as f64 / 15.0) } else { 0.0 };
                *price *= 1.0 + 0.01 * noise - news;
            }
            latest.clone()
        };
        Self { prices: (0..DAYS).map(day).collect() }
    }

    /// `volume` is that of the banks in their fall. All others are 100.
    fn folder(&self, volume: Option<u32>) -> Folder {
        let mut text = "date,symbol,close,volume\n".to_owned();
        for (day, (prices, date)) in
            self.prices.iter().zip(jiff::civil::date(2026, 1, 1).series(jiff::Span::new().days(1))).enumerate()
        {
            for (symbol, price) in prices.iter().enumerate() {
                let is_news = BANKS.contains(&symbol) && (FALL..FALL + 2).contains(&day);
                let volume = volume.map(|volume| if is_news { volume } else { 100 }.to_string());
                text += &format!("{date},S{symbol},{price},{}\n", volume.unwrap_or_default());
            }
        }
        let folder = Folder::new();
        folder.write("prices", text);
        folder
    }

    fn change(&self, member: &Value, bars: usize) -> f64 {
        let symbol: usize = member["id"].as_str().unwrap()[1..].parse().unwrap();
        self.prices[FALL + 1][symbol] / self.prices[FALL + 1 - bars][symbol] - 1.0
    }
}

#[test]
fn the_figure_is_the_mean_change_of_the_members_and_the_move_ends_on_its_last_day() {
    let (market, folder) = (Market::new(0.1), Market::new(0.1).folder(None));
    let alert = &folder.scan("market", &["prices"]).alerts()[0];
    let (figures, members) = (&alert["evidence"]["market"]["move"], alert["members"].as_array().unwrap());
    let changes: Vec<f64> = members.iter().map(|member| market.change(member, 2)).collect();
    let mean = changes.iter().sum::<f64>() / BANKS.len() as f64;
    assert!((figures["change"].as_f64().unwrap() - mean).abs() < 1e-6, "{figures} {mean}");
    assert!(members.iter().zip(changes).all(|(member, own)| (member["change"].as_f64().unwrap() - own).abs() < 1e-6));
    assert_says(
        alert["summary"].as_str().unwrap(),
        &format!("12 symbols fell {:.0}% together in 2 bars", -100.0 * mean),
    );
    assert_says(&folder.run(&["scan", "--profile", "market", "prices"]).stdout, "2026-05-20 to 2026-05-21");
}

#[test]
fn volume_is_shown_and_decides_a_doubtful_move() {
    let summary = |fall, volume| {
        let alerts = Market::new(fall).folder(volume).scan("market", &["prices"]).alerts();
        alerts.first().map(|alert| alert["summary"].as_str().unwrap().to_owned())
    };
    assert_says(&summary(0.1, Some(450)).unwrap(), "; their volume is 4.5 times the usual");
    assert!(!summary(0.1, None).unwrap().contains("volume"));
    let least = |volume| (100..300).find(|&fall| summary(f64::from(fall) / 5000.0, volume).is_some()).unwrap();
    let [heavy, unknown, thin] = [Some(800), None, Some(50)].map(least);
    assert!(heavy <= unknown && unknown < thin, "{heavy} {unknown} {thin}");
}

#[test]
fn names_say_who_moved() {
    let folder = Market::new(0.1).folder(None);
    let rows: String = (2..20).map(|symbol| format!("s{symbol};\"Bank; No. {symbol}\";Regional banks\r\n")).collect();
    folder.write("names.csv", format!("\u{feff}Ticker;Name;Sector\r\n{rows}")).write("short.csv", "symbol,name\nS1\n");
    let alert = &folder.scan("market", &["prices", "--names", "names.csv"]).alerts()[0];
    assert_says(alert["summary"].as_str().unwrap(), "; 10 of them are in Regional banks; Bank; No. 1");
    for (file, cause) in [("prices", "symbol,name,sector"), ("short.csv", "line: 2"), ("absent", "No such file")] {
        assert_says(&folder.refusal("market", &["prices", "--names", file]), cause);
    }
}
