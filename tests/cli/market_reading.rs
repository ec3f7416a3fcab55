//! Tables and feeds of prices whose names do not say what they hold.

use crate::support::{Folder, assert_says};

/// Each price as `day and time, symbol, price`.
#[track_caller]
fn read(name: &str, text: &str, flags: &[&str]) -> Vec<String> {
    let events = Folder::new().write(name, text).events("market", &[&[name], flags].concat());
    let shown = |event: &serde_json::Value| {
        format!("{} {} {}", &event["time"].as_str().unwrap()[5..16], event["symbol"].as_str().unwrap(), event["price"])
    };
    events.iter().map(shown).collect()
}

#[test]
fn a_column_of_symbols_is_found_by_what_it_tells_apart() {
    let expected = ["04-01T00:00 AB 8.5", "04-01T00:00 CD 61.5", "04-02T00:00 AB 8.6", "04-02T00:00 CD 61.0"];
    for text in [
        "date,contract,close\n2026-04-01,AB,8.5\n2026-04-01,CD,61.5\n2026-04-02,AB,8.6\n2026-04-02,CD,61",
        "date,close,id\n2026-04-01,8.5,AB\n2026-04-02,8.6,AB\n2026-04-01,61.5,CD\n2026-04-02,61,CD",
        "date,firm,id,cur,close\n2026-04-01,A B,AB,USD,8.5\n2026-04-01,C D,CD,USD,61.5\n2026-04-02,A B,AB,USD,8.6\n2026-04-02,C D,CD,USD,61",
        ",Open,Open,Close,Close\n,AB,CD,AB,CD\nDate,,,,\n2026-04-01,1,1,8.5,61.5\n2026-04-02,1,1,8.6,61",
        "Date,Close_AB,Close_CD,Volume_AB,Volume_CD\n2026-04-01,8.5,61.5,9,9\n2026-04-02,8.6,61,9,9",
        "Index,AB.Close,AB.Adjusted,CD.Close,CD.Adjusted\n2026-04-01,17,8.5,62,61.5\n2026-04-02,8.6,8.6,61,61",
        "symbol,date,close,adjusted\nAB,2026-04-01,17,8.5\nAB,2026-04-02,8.6,8.6\nCD,2026-04-01,62,61.5\nCD,2026-04-02,61,61",
        "X_DATE,X_SYMBOL,X_CLOSING_PRICE\n2026-04-01,AB,8.5\n2026-04-01,CD,61.5\n2026-04-02,AB,8.6\n2026-04-02,CD,61",
        "AB,20260401,8,9,7,8.5,100\nCD,20260401,61,62,60,61.5,100\nAB,20260402,8,9,7,8.6,100\nCD,20260402,61,62,60,61,100",
    ] {
        let mut prices = read("all.csv", text, &[]);
        prices.sort();
        assert_eq!(prices, expected, "{text}");
    }
}

#[test]
fn a_column_that_only_may_hold_symbols_is_named_in_the_refusal() {
    let text = "date,number,close\n2026-04-01,17,8.5\n2026-04-02,17,8.6\n2026-04-01,23,61.5\n2026-04-02,23,61";
    assert_says(&Folder::new().write("all", text).refusal("market", &["all"]), "--field symbol=\"number\"");
    assert_eq!(read("all", text, &["--field", "symbol=number"])[2], "04-01T00:00 23 61.5");
    for text in ["date,open,high,low,end\n2026-04-01,8,9,7,8.5", "date,DAY_OPEN_RATE,DAY_CLOSE_RATE\n2026-04-01,8,8.5"]
    {
        assert_says(&Folder::new().write("AB", text).refusal("market", &["AB"]), "--field price=COLUMN");
    }
}

#[test]
fn one_symbols_bars_give_their_time_and_their_close() {
    for text in [
        "t,o,h,l,c,v\n1775035800,8,9,7,8.5,100\n1775035860,8,9,7,8.6,100",
        "date,at,side,price\n2026-04-01,09:30:00,buy,8.5\n2026-04-01,09:31:00,sell,8.6",
        "volume,close,begins\n1500000000,8.5,2026-04-01 09:30\n1500000000,8.6,2026-04-01 09:31",
        "Time,Open Price,Close Price\n2026-04-01 09:30,8,8.5\n2026-04-01 09:31,8,8.6",
        "time,close_usd,volume_usd\n2026-04-01 09:30,8.5,100\n2026-04-01 09:31,8.6,100",
        "time,1. open,4. close,5. adjusted close\n2026-04-01 09:30,8,17,8.5\n2026-04-01 09:31,8,17,8.6",
        "time,Open (USD),Close (USD)\n2026-04-01 09:30,8,8.5\n2026-04-01 09:31,8,8.6",
        "1775035800,7,9,8,8.5,100\n1775035860,7,9,8,8.6,100",
        "[[1775035800000,8,8.5,9,7,100],[1775035860000,8,8.6,9,7,100]]",
        r#"[[1775035800000,"8","9","7","8.5","100"], [1775035860000,"8","9","7","8.6","100"]]"#,
        "2026.04.01,09:30,8,9,7,8.5,100\n2026.04.01,09:31,8,9,7,8.6,100",
        "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\n2026.04.01\t09:30:00.1\t8.5\t9\t\n2026.04.01\t09:31:00.1\t8.6\t9\t0",
        "20260401 093000;8;9;7;8.5;0\n20260401 093100;8;9;7;8.6;0",
        r#"{"Ticker":"AB","bars":[{"Date":"2026-04-01","ToD":"09:30","Close":8.5},{"Date":"2026-04-01","ToD":"09:31","Close":8.6}]}"#,
    ] {
        let prices = read("AB-1m-2026-04-01.csv", text, &["--bar", "1m"]);
        assert_eq!(prices, ["04-01T09:30 AB 8.5", "04-01T09:31 AB 8.6"], "{text}");
    }
}

#[test]
fn companies_named_by_a_letter_stay_companies() {
    let prices = read("all", "Date,O,H,L,C,AB,CD,EF\n2026-04-01,1,2,3,4,5,6,7", &[]);
    assert_eq!((prices.len(), prices[3].as_str()), (7, "04-01T00:00 C 4.0"));
}

#[test]
fn the_advice_enters_a_batch_and_takes_no_status_for_a_symbol() {
    let text = r#"{"status":"DELAYED","count":1,"rows":[{"x":"AB","v":100,"y":8.5,"w":1775035800000}]}"#;
    let message = Folder::new().write("feed", text).refusal("market", &["feed"]);
    assert_says(&message, "--field each='rows[]' --field time=w --field symbol=x --field price=y");
}

#[test]
fn bars_in_another_language_are_not_four_companies() {
    let rows = "\n2026-04-01,8,9,7,8.5\n2026-04-02,8.5,9,8,8.2";
    let text = format!("Jour,Ouverture,Haut,Bas,Clôture{rows}");
    assert_says(&Folder::new().write("AB", &text).refusal("market", &["AB"]), "--field price=COLUMN");
    assert_eq!(read("AB", &text, &["--field", "price=Clôture"]), ["04-01T00:00 AB 8.5", "04-02T00:00 AB 8.2"]);
    assert_eq!(read("all", &format!("Jour,AB,CD,EF,GH{rows}"), &[]).len(), 8);
}

#[test]
fn prices_in_the_place_of_symbols_and_a_column_of_gaps_are_pointed_out() {
    for (text, warning) in [
        ("1775035800,8.5,3\n1775035860,8.6,2", "such as 8.5, look like prices"),
        ("date,close,mark\n2026-04-01,,8.5\n2026-04-02,,8.6", "--field price=COLUMN"),
    ] {
        for command in ["check", "scan"] {
            let run = Folder::new().write("AB", text).run(&[command, "--profile", "market", "--output", "jsonl", "AB"]);
            assert_says(&run.stderr, warning);
        }
    }
}

#[test]
fn volumes_are_read_from_every_layout_that_has_them() {
    let folder = Folder::new();
    folder.write("volumes.csv", "date,CD,AB\n2026-03-31,0,7\n2026-04-01,,1200");
    for (text, flags) in [
        (r#"{"ts":"2026-04-01","symbol":"AB","price":8.5,"volume":1200}"#, &[][..]),
        (r#"{"e":"trade","s":"AB","p":"8.5","q":"1200","T":1775001600000}"#, &[]),
        (r#"[{"ev":"AM","sym":"AB","c":8.5,"v":1200,"av":9999,"s":1775001600000}]"#, &[]),
        ("date,symbol,close,volume\n2026-04-01,AB,8.5,\"1,200\"", &[]),
        ("Date,Price,Vol.\n2026-04-01,8.5,1.2K", &[]),
        ("t,o,h,l,c,v\n1775001600,8,9,7,8.5,1200", &[]),
        ("1775001600,8,9,7,8.5,1200", &[]),
        ("Date,Volume_CD,Volume_AB,Close_AB,Close_CD\n2026-04-01,5,1200,8.5,61", &[]),
        ("date,AB,CD\n2026-04-01,8.5,61", &["--volumes", "volumes.csv"]),
    ] {
        let events = folder.write("AB.csv", text).events("market", &[&["AB.csv"], flags].concat());
        assert_eq!((events[0]["symbol"].as_str(), events[0]["volume"].as_f64()), (Some("AB"), Some(1200.0)), "{text}");
    }
    assert_says(&folder.refusal("market", &["AB.csv", "volumes.csv"]), "give it with --volumes");
    let said =
        |text, flags: &[&str]| folder.write("AB.csv", text).scan("market", &[&["AB.csv"], flags].concat()).stderr;
    assert_says(&said("date,EF,GH\n2026-04-01,8.5,61", &["--volumes", "volumes.csv"]), "no price has a volume");
    assert_says(&said("date,close,volume\n2026-04-01,8.5,-3", &[]), "AB.csv:2: volume is not a number");
}

#[test]
fn a_wide_table_can_have_rows_of_any_width() {
    const SYMBOLS: usize = 40_000;
    let header: String = (0..SYMBOLS).map(|number| format!(",SYMBOL{number:05}")).collect();
    let rows = ["01", "02"].map(|day| format!("2026-04-{day}{}\n", ",100.2500".repeat(SYMBOLS)));
    let run = Folder::new().write("wide", format!("date{header}\n{}", rows.concat())).run(&[
        "check",
        "--profile",
        "market",
        "wide",
    ]);
    assert_says(&run.stdout, "2 records: 80,000 events, 0 unreadable");
}
