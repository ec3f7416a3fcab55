//! Requests that stand elsewhere than a shape expects: read rightly, or else with advice that reads them rightly.

use serde_json::{Value, json};

use crate::support::{Folder, Run, assert_says};

const AGENT: &str = "Mozilla/5.0 (X11; Linux) Firefox/141.0";
const CLIENT: &str = "198.51.100.20";
const TRUSTED: [&str; 2] = ["--trusted-proxy", "10.0.0.0/8"];

fn filled(record: &str) -> String {
    let parts = [
        ("«combined»", "«ip» «rest»"),
        ("«rest»", r#"- - «clf» «request» 404 5 "-" "«agent»""#),
        ("«request»", r#""POST /find?q=tea HTTP/1.1""#),
        ("«clf»", "[01/Apr/2026:07:30:15 -0200]"),
        ("«iso»", "2026-04-01T09:30:15Z"),
        ("«later»", "2026-04-02T00:00:00.123456789Z"),
        ("«ip»", CLIENT),
        ("«forged»", "192.0.2.66"),
        ("«agent»", AGENT),
    ];
    parts.iter().fold(record.to_owned(), |text, (name, part)| text.replace(name, part))
}

fn run(command: &str, record: &str, flags: &[&str]) -> Run {
    let arguments = [&[command, "--profile", "web", "--output", "jsonl", "log"], flags].concat();
    Folder::new().write("log", filled(record)).run(&arguments)
}

/// The record's last event must be the request, with these differences.
#[track_caller]
fn assert_reads(record: &str, flags: &[&str], differences: Value) {
    let mut expected = json!({
        "time": "2026-04-01T09:30:15Z", "key": "default", "client": CLIENT, "method": "POST", "url": "/find?q=tea",
        "status": 404, "referrer": "", "user_agent": AGENT,
    });
    differences.as_object().unwrap().iter().for_each(|(field, value)| expected[field] = value.clone());
    let run = run("check", record, flags);
    // `web_attributes` has the tests of the other fields.
    let mut event = run.alerts().pop().unwrap_or_else(|| json!({}));
    event.as_object_mut().unwrap().retain(|field, _| expected.get(field).is_some());
    assert_eq!(event, expected, "{record}: {}", run.stderr);
    assert!(!run.stderr.contains("Warning") && !run.stderr.contains("unreadable"), "{record}: {}", run.stderr);
}

/// The flags that a message advises, as a shell would split them.
#[track_caller]
fn advised(message: &str) -> Vec<String> {
    let line = message
        .lines()
        .find(|line| !line.starts_with("Missing") && line.contains(" --") && !line.starts_with("error"))
        .expect(message);
    let flags = &line[line.find(" --").unwrap()..];
    let words = flags.trim_end_matches('.').split('\'').enumerate().map(|(at, part)| match at % 2 {
        0 => part.replace(' ', "\n"),
        _ => part.to_owned(),
    });
    words.collect::<String>().lines().skip(1).map(str::to_owned).collect()
}

/// `scan` and `check` must both name the cause, and give the flags with which the record is read.
#[track_caller]
fn assert_advice_works(record: &str, flags: &[&str], cause: &str, differences: Value) {
    let [scanned, checked] = ["scan", "check"].map(|command| run(command, record, flags).stderr);
    assert_says(&scanned, cause);
    let advice = advised(&scanned);
    assert_eq!(advice, advised(&checked));
    assert_reads(record, &[flags, &advice.iter().map(String::as_str).collect::<Vec<_>>()].concat(), differences);
}

#[test]
fn a_first_word_is_the_site_only_if_it_can_be_one() {
    for prefix in [
        "«later» ",
        "«later»\t",
        "2026-04-02 00:00:00 ",
        "1775088000123 ",
        "proxy-1  | ",
        "\x1b[36mproxy_1 |\x1b[0m «later» ",
        "proxy-1 ",
        "3f9a1c0b77de ",
        "[pod/shop-5c7d9/nginx] ",
        "shop-5c7d9-q2x8z nginx ",
        "access.log ",
        "/var/log/nginx/access.log.1:12:",
        "- ",
    ] {
        assert_reads(&format!("{prefix}«combined»"), &[], json!({}));
    }
    for (prefix, key) in [("shop.example ", "shop.example"), ("shop ", "shop"), ("web-1:80 ", "web-1")] {
        assert_reads(&format!("{prefix}«combined»"), &[], json!({"key": key}));
    }
    assert_reads("proxy-1 | shop.example:443 «combined»", &[], json!({"key": "shop.example"}));
    let caddy = "proxy-1 | 2026/04/01 09:30:15.000\tINFO\thttp.log.access\thandled request\t";
    let request = r#"{"remote_ip":"«ip»","remote_port":"1","method":"POST","uri":"/find?q=tea","headers":{"User-Agent":["«agent»"]}}"#;
    assert_reads(&format!(r#"{caddy}{{"request":{request},"status":404}}"#), &[], json!({}));
    let event = r#"{"ts":"«iso»","a":{"b":1} ,"ip":"«ip»","method":"POST","url":"/find?q=tea","status":404,"referrer":"","user_agent":"«agent»"}"#;
    for prefix in ["«later» ", "proxy-1 | "] {
        assert_reads(&format!("{prefix}{event}"), &[], json!({}));
    }
}

#[test]
fn a_second_address_is_believed_only_from_a_trusted_peer() {
    for start in [
        "«ip» 10.0.0.1",
        "10.0.0.1 «ip»",
        "«forged», «ip» 10.0.0.1",
        "10.0.0.1 «forged», «ip»",
        "10.0.0.1 («forged», «ip»)",
    ] {
        assert_reads(&format!("{start} «rest»"), &TRUSTED, json!({}));
    }
    for start in ["«forged», 10.0.0.1 «ip»", "«ip» «forged», «forged»", r#""«forged», «ip»""#, r#""«forged»" «ip»"#]
    {
        assert_reads(&format!("{start} «rest»"), &TRUSTED, json!({}));
    }
    let front_door = r#"{"time":"«iso»","category":"FrontDoorAccessLog","properties":{"clientIp":"«forged»","socketIp":"«ip»","httpMethod":"POST","requestUri":"https://shop.example:443/find?q=tea","httpStatusCode":"404","referer":"","userAgent":"«agent»"}}"#;
    assert_reads(front_door, &TRUSTED, json!({"key": "shop.example"}));
}

#[test]
fn nothing_that_a_client_sends_makes_another_the_client() {
    for record in [
        r#"proxy-1 | «ip» - «forged» - - «clf» «request» 404 5 "-" "-""#,
        r#"«later» «ip» - «forged» - - «clf» «request» 404 5 "-" "-""#,
        r#"unix: - «forged» - - «clf» «request» 404 5 "«forged»" "«forged»" "-""#,
        r#"- - - «clf» «request» 404 5 "«forged»" "«forged»" "«forged»""#,
        r#"«iso» «ip» POST /find 404 x «forged» - - «clf» "GET / HTTP/1.1" 200 5"#,
        r#"«iso» «ip» POST /find 404 {"ts":"«iso»","ip":"«forged»","url":"/"}"#,
        r#"10.0.0.1:80 [01/Apr/2026:09:30:15.000] in shop/s1 0/0/1/2/3 404 5 - - ---- 1/1/0/0/0 0/0 {«forged»} «request»"#,
        r#"{"time":"«iso»","src_ip":"«ip»","uri":"/","data":{"remote_addr":"«forged»"},"headers":{"client-ip":"«forged»"}}"#,
        r#"{"time":"«iso»","remote_addr":"","x_forwarded_for":"«forged»","x_real_ip":"«forged»","uri":"/"}"#,
        r#"{"time":"«iso»","a":"«ip»","b":"«ip»1","uri":"/","body":[{"ts":"«iso»","ip":"«forged»","url":"/"}]}"#,
    ] {
        let events = run("check", record, &TRUSTED).alerts();
        assert!(events.iter().all(|event| event["client"] != "192.0.2.66"), "{record}: {events:?}");
    }
}

#[test]
fn fields_are_found_in_other_places_of_a_line() {
    let site = || json!({"key": "shop.example"});
    for (record, differences) in [
        (r#"«ip» shop.example - «clf» «request» 404 5 "-" "«agent»""#, site()),
        (r#"shop.example «ip» - «clf» «request» 404 5 "-" "«agent»""#, site()),
        (r#"«ip» - - «clf» "shop.example" «request» 404 5 "-" "«agent»""#, site()),
        (r#"«ip» - - «clf» «request» 404 5 shop.example "-" "«agent»" "-""#, site()),
        (r#"«ip» - - «clf» «request» 404 5 0.012 "-" "«agent»""#, json!({})),
        (r#"«ip» - - «clf» «request» 404 5 "«agent»""#, json!({"referrer": null})),
        ("«ip» | «clf» | POST /find?q=tea HTTP/1.1 | 404 | 5 | - | «agent» | 0.012", json!({})),
        ("«ip»; «iso»; POST; /find?q=tea; 404; -; curl/8; 0.012", json!({"user_agent": "curl/8"})),
        ("«ip» - - «clf» POST /find?q=tea HTTP/1.1 404 5 - «agent» 12ms upstream=10.1.0.4:80 -", json!({})),
        ("«iso» «ip» POST /find?q=tea 404 - Mozilla%2F5.0+%28X11%3B+Linux%29+Firefox%2F141.0", json!({})),
        (r#"«combined» 90 0.003 [shop-web-80] [] 10.1.0.4:80 5 0.003 404 ab12"#, json!({"key": "shop-web-80"})),
        (r#"«ip» [2026-04-01 11:30:15 +0200] «request» "404" "-" "«agent»""#, json!({})),
        ("2026-04-01 11:30:15 +0200 INFO «ip» POST /find?q=tea 404 «agent»", json!({"referrer": null})),
        ("«iso» «ip» POST /find?q=tea 404 TCP_MISS/404", json!({"referrer": null, "user_agent": null})),
        ("«iso»|«ip»|shop.example|POST|/find|q=tea|404|«agent»", json!({"key": "shop.example", "referrer": null})),
        (r#""«iso»","«ip»","POST","/find?q=tea","404","","«agent»""#, json!({})),
        (r#"time=«iso» ip=«ip» method=POST path="/find?q=tea" status=404 referer=- ua="«agent»""#, json!({})),
        ("time:«clf»\thost:«ip»\treq:POST /find?q=tea HTTP/1.1\tstatus:404\treferer:-\tua:«agent»", json!({})),
        (
            "«clf» «ip» TLSv1.3 TLS_AES_128_GCM_SHA256 «request» 404",
            json!({"status": null, "referrer": null, "user_agent": null}),
        ),
        (
            "#Fields: date time c-ip cs-method cs-uri-stem cs-uri-query cs(User-Agent) cs(Referer) sc-status\n\
             2026-04-01 09:30:15 \"«ip»\" POST /find q=tea \"«agent»\" \"-\" 404",
            json!({}),
        ),
    ] {
        assert_reads(record, &[], differences);
    }
}

#[test]
fn nothing_that_a_client_sends_decides_the_site_or_the_time() {
    for format in [
        r#"«ip» - - [Wed, 01 Apr 2026 09:30:15 GMT] «request» 404 5 "«sent»" "«agent»""#,
        r#"«ip» - «sent» [Wed, 01 Apr 2026 09:30:15 GMT] «request» 404 5 "-" "«agent»""#,
        r#"«ip» - - «clf» «request» 404 5 0.012 "«sent»" "«agent»""#,
        r#"«ip» «request» 404 «clf» "«sent»" "«sent»""#,
        "«iso»|«ip»|POST|/find?q=tea|404|«sent»|«agent»",
    ] {
        for sent in ["evil.example", "«later»"] {
            let honest = format.replace("«sent»", "-");
            let hostile = format.replace("«sent»", sent);
            // One among many is read by the file's places, and a rare format by its own line, as on a topic.
            let other = "«iso»;«ip»;POST;/;404\n".repeat(20);
            for log in [format!("{honest}\n{honest}\n{hostile}"), format!("{other}{hostile}")] {
                let event = run("check", &log, &[]).alerts().pop().unwrap();
                assert_eq!([&event["key"], &event["time"]], ["default", "2026-04-01T09:30:15Z"], "{log}");
            }
        }
    }
    let format = |host, referrer| format!("«iso»|«ip»|POST|/find?q=tea|404|{host}|{referrer}|«agent»\n");
    let log = format("shop.example", "https://a.example/") + &format("shop.example", "evil.example");
    assert_reads(&log, &[], json!({"key": "shop.example", "referrer": "evil.example"}));
}

#[test]
fn a_whole_url_names_the_site_only_where_the_server_writes_it() {
    let whole =
        |host| format!(r#"«ip» - - «clf» "POST http://{host}/find?q=tea HTTP/1.1" 404 5 "-" "«agent»"{}"#, "\n");
    let sites = whole("blog.example") + &whole("shop.example");
    assert_reads(&sites, &[], json!({"key": "shop.example"}));
    assert_reads(&format!("«combined»\n{sites}"), &[], json!({}));
    assert_advice_works(
        &format!("«combined»\n{}", sites.repeat(10)),
        &[],
        "like the host",
        json!({"key": "shop.example"}),
    );
}

#[test]
fn opentelemetrys_client_address_counts_only_without_a_peer_and_then_with_a_warning() {
    let record = |found: &[(&str, &str)]| {
        let attributes = [found, &[("url.path", "/")]].concat();
        let attributes: Value =
            attributes.iter().map(|(key, it)| json!({"key": key, "value": {"stringValue": it}})).collect();
        let record = json!({"timeUnixNano": "1775035815000000000", "attributes": attributes});
        json!({"resourceLogs": [{"scopeLogs": [{"logRecords": [record]}]}]}).to_string()
    };
    let (claim, peer, header) = ("client.address", "network.peer.address", "http.request.header.x-forwarded-for");
    for (found, warning) in [
        (&[(claim, "«forged»"), (peer, "«ip»")][..], None),
        (&[(claim, "«forged»"), (peer, "10.0.0.1"), (header, "«forged», «ip»")], None),
        (&[(claim, "«ip»")], Some("client.address is believed")),
    ] {
        let run = run("check", &record(found), &TRUSTED);
        assert_eq!(run.alerts()[0]["client"], CLIENT);
        assert!(warning.map_or(!run.stderr.contains("Warning"), |it| run.stderr.contains(it)), "{}", run.stderr);
    }
    let behind_proxy = record(&[(claim, "«ip»"), (peer, "10.0.0.1")]);
    assert_says(&run("check", &behind_proxy, &TRUSTED).stderr, "--field forwarded-for=attributes.client.address");
    let flags = [&TRUSTED[..], &["--field", "forwarded-for=attributes.client.address"]].concat();
    assert_eq!(run("check", &behind_proxy, &flags).alerts()[0]["client"], CLIENT);
}

#[test]
fn advice_that_could_not_work_gives_way_to_the_cause() {
    assert_says(&run("scan", r#"INFO:     «ip»:50112 - «request» 404 Not Found"#, &[]).stderr, "the line has no time");
    let ambiguous = r#"{"when":"01/04/2026 09:30:15","a":"«ip»","b":"192.0.2.80","what":"/find"}"#;
    assert_says(&run("scan", ambiguous, &[]).stderr, "--date-order");
    let apache = r#"{"host":"«ip»","time":"«clf»","request":«request»,"statusCode":"404"}"#;
    assert_advice_works(apache, &[], "--field client=host", json!({"referrer": null, "user_agent": null}));
}

#[test]
fn fields_are_found_under_other_names() {
    for record in [
        r#"{"time":"«iso»","remote_addr":"«ip»","verb":"POST","uri":"/find","request_query":"q=tea","domain":"shop.example","httpStatus":404,"Referer":"-","visitor_agent":"«agent»"}"#,
        r#"{"date":"2026-04-01","time":"09:30:15","ip":"«ip»","method":"POST","path":"/find","uri":"/find?q=tea","status":404,"headers":{"Host":"shop.example","Referer":"","User-Agent":"«agent»"}}"#,
        r#"{"date":"2026-04-01","start_time":"09:30:15","c-ip":"«ip»","cs-method":"POST","cs-uri-stem":"/find?q=tea","sc-status":404,"cs-referer":"-","cs-user-agent":"«agent»","cs-host":"shop.example"}"#,
        r#"{"time":1775035815000,"hostname":"web1.internal","msg":"done","responseTime":3,"res":{"statusCode":404},"req":{"remoteAddress":"«ip»","method":"POST","url":"/find?q=tea","headers":{"host":"shop.example","referer":"","user-agent":"«agent»"}}}"#,
        r#"{"timestamp":"«iso»","status":404,"host":"shop.example","method":"POST","path":"/find?q=tea","client_ip":"«ip»","referer":"","agent":"«agent»"}"#,
        r#"{"site":"shop.example","events":[{"received":"«later»","t0":"«iso»","who":"«ip»","how":"POST","what":"/find?q=tea","code":404,"referrer":"","with":"«agent»"}]}"#,
        r#"{"time":"«iso»","res":{"statusCode":404,"headers":{"date":"«later»"}},"req":{"remoteAddress":"«ip»","method":"POST","url":"/find?q=tea","headers":{"timestamp":"«later»","vhost":"evil.example","host":"shop.example","user-agent":"«agent»"}}}"#,
        r#"{"reqTimeSec":"1775035815","cliIP":"«ip»","reqHost":"shop.example","reqMethod":"POST","reqPath":"find","queryStr":"q=tea","statusCode":"404","referer":"-","UA":"Mozilla%2F5.0%20(X11;%20Linux)%20Firefox%2F141.0"}"#,
        r#"{"logicalUserName":"-","host":"«ip»","time":"«clf»","request":«request»,"statusCode":"404","requestHeaders":{"Host":"shop.example","Referer":"-","User-Agent":"«agent»"}}"#,
        r#"{"started_at":1775035815000,"route":{"created_at":1700000000},"service":{"host":"backend.example"},"client_ip":"«ip»","request":{"method":"POST","uri":"/find?q=tea","size":9,"headers":{"host":"shop.example","user-agent":"«agent»"}},"response":{"status":404}}"#,
        "Export,,,,,,,,\nDate,Time,Client IP,Method,URI,Query String,Status Code,Referer,User Agent,Host\n\
         2026-04-01,09:30:15,«ip»,POST,/find,q=tea,404,-,«agent»,shop.example",
        "ts,ip,method,url,status,referrer,User Agent\n«iso»,«ip»,POST,https://shop.example/find?q=tea,404,,«agent»",
    ] {
        assert_reads(record, &[], json!({"key": "shop.example"}));
    }
}

#[test]
fn a_forwarded_address_in_an_unknown_place_gets_the_setting_that_reads_it() {
    let bare = json!({"referrer": null, "user_agent": null});
    for (record, differences) in [
        (r#"10.0.0.1 «rest» "DE" "Bad Ems" "«forged», «ip», 10.0.0.2""#, json!({})),
        (r#"10.0.0.1 «rest» rt=0.1 xff="«ip»""#, json!({})),
        (
            "Apr  1 09:30:15 lb haproxy[7]: 10.0.0.1:80 [01/Apr/2026:09:30:15.000] in shop/s1 0/0/1/2/3 404 5 - - ---- \
             1/1/0/0/0 0/0 {de, en;q=0.5|«ip»} «request»",
            bare.clone(),
        ),
        (r#"{"time":"«iso»","remote_addr":"10.0.0.1","real_ip":"«ip»","request":«request»,"status":404}"#, bare),
    ] {
        assert_advice_works(record, &TRUSTED, "looks like X-Forwarded-For", differences);
    }
}

#[test]
fn the_servers_own_address_is_not_advised_as_the_forwarded_one() {
    let iis = "2026-04-01 09:30:15 192.0.2.80 POST /find q=tea 443 - 10.0.0.1 curl/8 - 404 0 0 5\n";
    let warnings = run("check", &iis.repeat(60), &TRUSTED).stderr;
    assert_says(&warnings, "no X-Forwarded-For was found");
    assert!(!warnings.contains("192.0.2.80"), "{warnings}");
}

#[test]
fn a_value_that_looks_like_a_missing_field_gets_the_setting_that_reads_it() {
    let start = r#"{"time":"«iso»","remote_addr":"«ip»","request_method":"POST","status":404,"referer":"","#;
    for (record, cause) in [
        (format!(r#"{start}"request_uri":"/find","extra":"q=tea","user_agent":"«agent»"}}"#), "like the query"),
        (format!(r#"{start}"request_uri":"/find?q=tea","browser":"«agent»"}}"#), "like the user agent"),
        (r#"«ip» - - «clf» «request» 404 5 "0.012" "-" "«agent»""#.to_owned(), "like the user agent"),
    ] {
        assert_advice_works(&record, &[], cause, json!({}));
    }
    let sites = "«combined» \"-\" \"blog.example\"\n«combined» \"-\" \"shop.example\"";
    assert_advice_works(sites, &[], "like the host", json!({"key": "shop.example"}));
}

#[test]
fn where_several_readings_are_possible_the_likeliest_is_only_advised() {
    let batch = r#"{"items":[{"receivedAt":"«later»","t0":"«iso»","resourceId":"/groups/7","a":"«ip»","b":"192.0.2.80","what":"/find","more":"q=tea","how":"POST","where":"shop.example","with":"«agent»"}]}"#;
    let unknown = json!({"key": "shop.example", "status": null, "referrer": null});
    assert_advice_works(
        batch,
        &[],
        "--field each='items[]' --field time=t0 --field client=a --field url=what",
        unknown,
    );

    let bare = || json!({"referrer": null, "user_agent": null});
    assert_advice_works("«iso» «ip» 192.0.2.80 POST /find?q=tea 404", &[], "several addresses", bare());
    let table = "when,a,b,what,how,status\n«iso»,«ip»,192.0.2.80,/find?q=tea,POST,404";
    assert_advice_works(table, &[], "--field client=a", bare());
    let peerless =
        r#"{"time":"«iso»","remote_addr":"","x_forwarded_for":"«forged», «ip»","request":«request»,"status":404}"#;
    assert_advice_works(peerless, &[], "a forwarded address and no peer", bare());
}

#[test]
fn a_line_in_an_unknown_envelope_gets_the_setting_that_unwraps_it() {
    let entry = json!({"unit": "nginx.service", "at": "«later»", "entry": {"text": filled("«combined»")}});
    assert_advice_works(&entry.to_string(), &[], "--field record=entry.text", json!({}));
}

#[test]
fn the_hole_of_a_truncated_log_is_no_part_of_its_first_line() {
    for length in [9, 2 << 20] {
        assert_reads(&("\0".repeat(length) + "«combined»"), &["--max-record-bytes", "1000"], json!({}));
    }
    assert_reads(&json!({"message": "\0".repeat(20) + &filled("«combined»")}).to_string(), &[], json!({}));
}

#[test]
fn a_header_alone_is_called_that() {
    assert_says(&run("scan", "time,ip,url\n", &[]).stderr, "empty, or has only a header");
}
