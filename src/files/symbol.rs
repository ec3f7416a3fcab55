//! The symbol that a file of prices is named for.

use std::path::Path;

const ENDINGS: [&str; 10] =
    [".gz", ".zst", ".bz2", ".json", "-futures", ".csv", ".tsv", ".txt", "_d", " historical data"];
/// HistData's.
const BEGINNINGS: [&str; 2] = ["DAT_ASCII_", "DAT_MT_"];
/// What dumps put between the symbol and the date, beside a period such as `1h` or `M1`.
const KINDS: [&str; 7] = ["t", "trades", "aggtrades", "klines", "daily", "weekly", "monthly"];
const JOINTS: [char; 3] = ['-', '_', ' '];

/// Without the dates by which one symbol's files differ. A file that has only a date is named by its folder.
pub fn symbol(path: &Path) -> Option<String> {
    let mut name = &*path.file_name()?.to_string_lossy();
    for ending in ENDINGS {
        if name.to_ascii_lowercase().ends_with(ending) {
            name = &name[..name.len() - ending.len()];
        }
    }
    let name = BEGINNINGS.iter().find_map(|beginning| name.strip_prefix(beginning)).unwrap_or(name);
    let folder = || Some(path.parent()?.file_name()?.to_string_lossy().into_owned());
    Some(match undated(name) {
        "" => folder().unwrap_or_else(|| name.to_owned()),
        symbol => symbol.to_owned(),
    })
}

fn undated(name: &str) -> &str {
    let words: Vec<_> = name.split(JOINTS).collect();
    let is_date = |&at: &usize| {
        let (word, has_month) = (words[at], words.get(at + 1).is_some_and(|next| is_month(next)));
        // Numbers are symbols in Tokyo and Shanghai, and a year with its month can name a contract.
        is_year(word)
            && match word.len() {
                4 => at > 0 || has_month,
                6 => at > 1 && is_kind(words[at - 1]),
                8 | 12 | 14 => is_month(&word[4..6]),
                _ => false,
            }
    };
    match (0..words.len()).find(is_date) {
        None => before_joined_date(name).or_else(|| before_period(name)).unwrap_or(name),
        Some(0) => {
            let date = words.iter().take(3).enumerate().take_while(|(at, word)| *at == 0 || is_pair_of_digits(word));
            name.get(date.map(|(_, word)| word.len() + 1).sum()..).unwrap_or_default()
        }
        Some(date) => {
            let last = (1..date).rfind(|&at| !is_kind(words[at])).unwrap_or(0);
            &name[..words[..=last].iter().map(|word| word.len()).sum::<usize>() + last]
        }
    }
}

/// A dot is no joint, as symbols have them. After one, or after a letter, only a whole date counts.
fn before_joined_date(name: &str) -> Option<&str> {
    let is_of_date = |c: char| c.is_ascii_digit() || ".-".contains(c);
    let symbol = name.trim_end_matches(is_of_date);
    let digits: String = name[symbol.len()..].chars().filter(char::is_ascii_digit).collect();
    (!symbol.is_empty() && digits.len() == 8 && is_year(&digits) && is_month(&digits[4..6])).then_some(symbol)
}

/// Only a period in small letters counts without a date, since `EURIBOR_3M` is a symbol.
fn before_period(name: &str) -> Option<&str> {
    let (symbol, period) = name.rsplit_once(JOINTS)?;
    let is_period =
        period.starts_with(|c: char| c.is_ascii_digit()) && !period.contains(char::is_uppercase) && is_kind(period);
    (is_period && symbol.contains(char::is_uppercase)).then_some(symbol)
}

fn is_year(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit()) && word.get(..4).is_some_and(|year| ("1990".."2040").contains(&year))
}

fn is_pair_of_digits(word: &str) -> bool {
    matches!(word.as_bytes(), [b'0'..=b'9', b'0'..=b'9'])
}

fn is_month(word: &str) -> bool {
    is_pair_of_digits(word) && ("01"..="12").contains(&word)
}

fn is_kind(word: &str) -> bool {
    let word = word.to_ascii_lowercase();
    let unit = word.trim_matches(|c: char| c.is_ascii_digit());
    KINDS.contains(&&*word) || (unit.len() < word.len() && ["s", "m", "min", "h", "d", "w", "mo", "mn"].contains(&unit))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_and_periods_are_no_part_of_a_symbol() {
        for (path, expected) in [
            ("SOLUSDT-15m-2025-11.csv.gz", "SOLUSDT"),
            ("SOLUSD_260327-aggTrades-2025-11-30.csv", "SOLUSD_260327"),
            ("DAT_ASCII_GBPJPY_M1_202511.csv", "GBPJPY"),
            ("DAT_ASCII_GBPJPY_T_202511.csv", "GBPJPY"),
            ("GBPJPY_H4_202501020000_202511281600.csv", "GBPJPY"),
            ("SOL_USDT-4h.json", "SOL_USDT"),
            ("BRK-B_2025.csv", "BRK-B"),
            ("BRK.B.2025-11-30.csv", "BRK.B"),
            ("ACME20251130.csv", "ACME"),
            ("2025-11-30_BTC-USD.csv", "BTC-USD"),
            ("prices/ACME/20251130.csv", "ACME"),
            ("ACME Historical Data.csv", "ACME"),
            ("acme.us_d.csv", "acme.us"),
        ] {
            assert_eq!(symbol(Path::new(path)).as_deref(), Some(expected));
        }
        for name in ["2020.HK", "2002", "200012", "CL_202603", "BTC-USD", "3M", "EURIBOR_3M"] {
            assert_eq!(symbol(Path::new(&format!("all/{name}.csv"))).as_deref(), Some(name));
        }
    }
}
