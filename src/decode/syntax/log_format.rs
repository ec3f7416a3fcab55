//! A server's own format setting, pasted in as it stands in its configuration.

use super::field::Field;
use super::template::{FormatError, Template};

/// Takes an nginx `log_format` or an Apache `LogFormat`, as a whole directive or only its string.
pub fn template(pasted: &str) -> Result<Template, FormatError> {
    let pasted = pasted.trim();
    let format = if let Some(rest) = pasted.strip_prefix("log_format") {
        quoted_parts(rest)?
    } else if let Some(rest) = pasted.strip_prefix("LogFormat") {
        from_apache(&quoted_parts(rest)?)?
    } else if pasted.starts_with('\'') {
        quoted_parts(pasted)?
    } else if pasted.contains('$') {
        unescaped(pasted)
    } else {
        from_apache(&unescaped(pasted))?
    };
    let mut template = Template::try_from(format)?;
    if !template.has(Field::Client) {
        template.rename(Field::ForwardedFor, Field::Client);
    }
    let has = |field| template.has(field);
    let lacking = if has(Field::Record) || has(Field::Symbol) && has(Field::Price) {
        None
    } else if has(Field::Symbol) || has(Field::Price) {
        Some("$symbol and $price together")
    } else if !has(Field::Client) {
        Some("client: $remote_addr or %h")
    } else {
        (!has(Field::Request) && !has(Field::Url)).then_some("URL: $request, $request_uri, %r or %U")
    };
    lacking.map_or(Ok(template), |what| Err(FormatError::Lacks(what)))
}

fn unescaped(text: &str) -> String {
    text.replace("\\\"", "\"").replace("\\'", "'").replace("\\t", "\t")
}

/// The quoted strings of a directive, joined. Its name, options and comments stand outside quotes.
fn quoted_parts(directive: &str) -> Result<String, FormatError> {
    let mut format = String::new();
    let mut characters = directive.chars();
    while let Some(opening) = characters.next() {
        if opening == '#' {
            characters.find(|&c| c == '\n');
        }
        if !matches!(opening, '"' | '\'') {
            continue;
        }
        loop {
            match characters.next().ok_or(FormatError::Unclosed)? {
                '\\' => format.extend(std::iter::once('\\').chain(characters.next())),
                closing if closing == opening => break,
                other => format.push(other),
            }
        }
    }
    Ok(unescaped(&format.replace("\\\n", "")))
}

/// Apache's `%` directives in nginx's notation.
fn from_apache(format: &str) -> Result<String, FormatError> {
    let mut translated = String::new();
    let mut rest = format;
    while let Some((before, directive)) = rest.split_once('%') {
        translated.push_str(before);
        let is_modifier = |c: char| c.is_ascii_digit() || "<>!,".contains(c);
        let is_final = directive.chars().take_while(|&c| is_modifier(c)).any(|c| c == '>');
        let directive = directive.trim_start_matches(is_modifier);
        let (argument, directive) = match directive.strip_prefix('{') {
            Some(braced) => braced.split_once('}').ok_or(FormatError::Unclosed)?,
            None => ("", directive),
        };
        let mut letters = directive.chars();
        match (letters.next(), argument) {
            (Some('%') | None, _) => translated.push('%'),
            (Some('t'), "") => translated.push_str("[${time_local}]"),
            (Some('t'), _) => translated.push_str(apache_time(argument)?),
            (Some('s'), _) if !is_final => translated.push_str("${status_before_redirects}"),
            (Some('i'), header) => {
                translated.extend(["${http_", &header.to_ascii_lowercase().replace('-', "_"), "}"]);
            }
            (Some(letter), _) => translated.extend(["${", apache_variable(letter, argument), "}"]),
        }
        rest = letters.as_str();
    }
    Ok(translated + rest)
}

fn apache_variable(letter: char, argument: &str) -> &'static str {
    match letter {
        'a' if argument.is_empty() => "remote_addr",
        'a' | 'h' => "remote_host",
        'u' => "remote_user",
        'r' => "request",
        'm' => "request_method",
        'U' => "uri",
        'q' => "args",
        's' => "status",
        'v' => "server_name",
        'V' => "host",
        'b' | 'B' => "body_bytes_sent",
        'O' => "bytes_sent",
        'D' => "duration_us",
        'T' if argument == "ms" => "duration_ms",
        'T' if argument == "us" => "duration_us",
        'T' => "request_time",
        // A note, a variable or a header of the response that is named after an attribute.
        'n' | 'e' | 'o' => {
            let attributes = ["account", "outcome", "fingerprint", "asn", "country", "blocked"];
            attributes.into_iter().find(|name| name.eq_ignore_ascii_case(argument)).unwrap_or("other")
        }
        _ => "other",
    }
}

fn apache_time(format: &str) -> Result<&'static str, FormatError> {
    let format = format.trim_start_matches("begin:").trim_start_matches("end:");
    let spelled = format.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S");
    Ok(match spelled.as_str() {
        "sec" | "msec" | "usec" | "%s" => "${msec}",
        "msec_frac" | "usec_frac" => "${number}",
        "%d/%b/%Y:%H:%M:%S %z" => "${time_local}",
        "[%d/%b/%Y:%H:%M:%S %z]" => "[${time_local}]",
        "%Y-%m-%d" => "${date}",
        "%H:%M:%S" => "${time}",
        "%Y-%m-%d %H:%M:%S" => "${date} ${time}",
        "%Y-%m-%dT%H:%M:%S" | "%Y-%m-%dT%H:%M:%S%z" | "%Y-%m-%dT%H:%M:%SZ" => "${time_iso8601}",
        _ => return Err(FormatError::TimeFormat(format.to_owned())),
    })
}
