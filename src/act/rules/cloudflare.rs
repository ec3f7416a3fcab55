//! One expression in Cloudflare's Rules language. It uses no pattern, so every plan takes it.

use ipnet::IpNet;

use super::mark::{Mark, Path};

const LONGEST_EXPRESSION: usize = 4_096;
/// A rule must have an expression, and no zone has this name.
const NOTHING: &str = r#"(http.host eq "cad.invalid")"#;

/// Returns the file, and how many marks it has.
pub fn render(marks: &[Mark], allowed: &[IpNet]) -> (String, usize) {
    let exception = if allowed.is_empty() { String::new() } else { format!(" and not {}", address_in(allowed)) };
    let expression = |clauses: &[String]| format!("({}){exception}\n", clauses.join(" or "));
    let mut clauses = Vec::new();
    for mark in marks {
        clauses.push(clause(mark));
        if expression(&clauses).len() > LONGEST_EXPRESSION {
            clauses.pop();
        }
    }
    (if clauses.is_empty() { format!("{NOTHING}\n") } else { expression(&clauses) }, clauses.len())
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', r"\\").replace('"', "\\\""))
}

fn address_in(networks: &[IpNet]) -> String {
    format!("ip.src in {{{}}}", networks.iter().map(IpNet::to_string).collect::<Vec<_>>().join(" "))
}

fn clause(mark: &Mark) -> String {
    let equals = |field: &str, text: &Option<String>| Some(format!("{field} eq {}", quoted(text.as_deref()?)));
    let conditions = [
        equals("http.host", &mark.host),
        equals("http.request.method", &mark.method),
        // The raw fields are what a log has.
        mark.path.as_ref().map(|path| match path {
            Path::Whole(path) => format!("raw.http.request.uri.path eq {}", quoted(path)),
            Path::Prefix(prefix) => format!("starts_with(raw.http.request.uri.path, {})", quoted(prefix)),
        }),
        mark.parameter.as_deref().map(|name| format!("any(raw.http.request.uri.args.names[*] eq {})", quoted(name))),
        equals("http.user_agent", &mark.agent),
        mark.no_referrer.then(|| r#"http.referer in {"" "-"}"#.to_owned()),
        // A JA4 has three parts, and a JA3 is one hash.
        match mark.fingerprint.as_ref().is_some_and(|it| it.contains('_')) {
            true => equals("cf.bot_management.ja4", &mark.fingerprint),
            false => equals("cf.bot_management.ja3_hash", &mark.fingerprint),
        },
        mark.asn.as_ref().map(|asn| format!("ip.src.asnum eq {asn}")),
        (!mark.networks.is_empty()).then(|| address_in(&mark.networks)),
    ];
    format!("({})", conditions.into_iter().flatten().collect::<Vec<_>>().join(" and "))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::incident::alert::{AttributeRule, Rule};

    #[test]
    fn every_condition_is_written_and_no_text_leaves_its_quotes() {
        let text = |text: &str| Some(text.to_owned());
        let first =
            Rule { method: text("POST"), path: text(r#"/a" or ssl or "\"#), no_referrer: true, ..Rule::default() };
        let (user_agents, networks) = (vec!["$list *".to_owned()], vec!["192.0.2.9/24".to_owned()]);
        let second = Rule { path_prefix: text("/b/"), parameter: text("q"), user_agents, networks, ..Rule::default() };
        let marks = [Mark::all_of(&first.into(), "a1", Some("example.org")), Mark::all_of(&second.into(), "a1", None)];
        let marks = marks.map(|mut spellings| spellings.remove(0));
        let expected = concat!(
            r#"((http.host eq "example.org" and http.request.method eq "POST" and "#,
            r#"raw.http.request.uri.path eq "/a\" or ssl or \"\\" and http.referer in {"" "-"}) or "#,
            r#"(starts_with(raw.http.request.uri.path, "/b/") and any(raw.http.request.uri.args.names[*] eq "q") "#,
            r#"and http.user_agent eq "$list *" and ip.src in {192.0.2.0/24})) and not ip.src in {2001:db8::/32}"#,
            "\n"
        );
        assert_eq!(render(&marks, &["2001:db8::/32".parse().unwrap()]), (expected.to_owned(), 2));
        let rule = AttributeRule { rule: Rule::default(), fingerprints: vec!["t13_a_b".to_owned()], asns: vec![64500] };
        let expected = "((cf.bot_management.ja4 eq \"t13_a_b\" and ip.src.asnum eq 64500))\n";
        assert_eq!(render(&Mark::all_of(&rule, "a1", None), &[]).0, expected);
        assert_eq!(render(&[], &[]), (format!("{NOTHING}\n"), 0));
    }
}
