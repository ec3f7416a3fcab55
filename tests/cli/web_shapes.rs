//! The same traffic in every supported shape names the same botnet.

use serde_json::{Value, json};

use crate::support::{Folder, assert_says, lines};
use crate::traffic::{self, AGENT, Hit, SITE};

/// Shippers read long after the requests, so a result that used their time would differ.
const READ_TIME: &str = "2026-03-02T09:00:00.123456789Z";

/// Shapes as text with `«name»` for the parts that vary.
const TEXT: &[(&str, &str)] = &[
    ("common", r#"«ip» - - [«clf»] "«request»" 200 -"#),
    ("user with spaces", r#"«ip» - ann [b] lee [«clf»] "«request»" 200 5 "-" "Mozilla/5.0 (a \"b\" \xE9) Firefox/9.0""#),
    ("some absolute URLs", r#"«ip» - - [«clf»] "«method» «odd host»«url» HTTP/1.1" 200 5"#),
    ("HTTP/0.9", r#"«ip» - - [«clf»] "«method» «url»" 009 5"#),
    ("nginx main", r#"10.0.0.1 - - [«clf»] "«request»" 200 5 "-" "«agent»" "«chain»""#),
    ("hops first", r#"«chain» - - [«clf»] "«request»" 200 5 "-" "«agent»""#),
    ("other tail", r#"«ip» - - [«clf»] "«request»" 200 5 "-" "«agent»" "192.0.2.66" rt=0.1"#),
    ("vhost Debian", "example.org:443 «combined»"),
    ("vhost address", "192.0.2.80 «combined»"),
    (
        "ingress-nginx",
        "«combined» 90 0.003 [default-shop-80] [] 10.1.0.4:80, 10.1.0.5:80 0, 5 0.001, 0.002 502, 200 ab12",
    ),
    (
        "old ingress-nginx",
        r#"«ip» - [«ip»] - - [«clf»] "«request»" 200 5 "-" "«agent»" 90 0.003 [shop] 10.1.0.4:80 5 0.003 200"#,
    ),
    ("Traefik", r#"«combined» «second» "shop@docker" "http://10.1.0.4:80" 3ms"#),
    (
        "Envoy",
        r#"[«iso»] "«method» «url» HTTP/2" 0 DC 0 5 3 - "«forged», «ip»" "«agent»" "id" "example.org" "10.1.0.4:80""#,
    ),
    (
        "Istio",
        r#"[«iso»] "«request»" 200 - via_upstream - "-" 0 5 3 2 "«chain»" "«agent»" "id" "example.org" "10.1.0.4:80" outbound|80||shop 10.1.0.2:4000 10.1.0.2:8080 10.0.0.1:5000 - default
[«iso»] "- - -" 0 - - - "-" 9 9 3 - "-" "-" "-" "-" "10.1.0.9:5432" db 10.1.0.2:1 10.1.0.9:5432 10.1.0.2:2 - -"#,
    ),
    (
        "HAProxy",
        r#"Mar  2 09:00:00 lb haproxy[7]: «ip»:8080 [«local».123] in~ shop/s1 0/0/-1/2/3 200 5 - - ---- 1/1/0/0/0 0/0 {example.org|a #22b} "«method» https://example.org«url» HTTP/2.0" 0/0/0/0/0 -/-"#,
    ),
    (
        "HAProxy, aborted",
        r#"«ip»:8080 [«local».123] in in/<NOSRV> 0/-1/-1/-1/90 -1 0 - - CC-- 2/2/2/0/0 0/0 "«request»""#,
    ),
    (
        "ALB",
        r#"h2 «iso» app/lb/50dc «ip»:8080 - -1 -1 -1 460 - 34 0 "«method» https://example.org:443«url» HTTP/2.0" "«agent»" TLS_AES TLSv1.3 arn "Root=1" "example.org" "-" 0 «iso» "forward" "-""#,
    ),
    (
        "CloudFront",
        "«day»\t«clock»\tFRA2\t5\t«ip»\t«method»\td1.cloudfront.net\t«path»\t000\t-\tMozilla/5.0%20(X11)\t«query»\t-\tMiss\tid\texample.org\thttps\t90\t0.1\t«forged»\tTLSv1.3\tTLS_AES\tMiss\tHTTP/2.0\t-\t-\t1\t0.1\tMiss\ttext/html\t5\t-\t-",
    ),
    ("IIS", "«day» «clock» 10.1.0.4 «method» «path» «query» 443 - «ip» Mozilla/5.0+(X11) - 200 0 0 15"),
    (
        "IIS with changing fields",
        "#Software: IIS\n#Fields: c-ip time date cs-uri-query cs-uri-stem cs-method X-Forwarded-For\n10.0.0.1 «clock» «day» «query» «path» «method» «chain+»\n#Fields: s-ip",
    ),
    (
        "plain event",
        r#"{"ts":"«iso»","ip":"«ip»","method":"«method»","url":"«url»","host":"example.org","user_agent":"«agent»"}"#,
    ),
    (
        "plain event, mapped address",
        r#"{"ts":«second»000000,"ip":"«mapped»","method":"«method»","url":"«url»","host":"Example.ORG.:443"}"#,
    ),
    (
        "nginx JSON",
        r#"{"time_iso8601":"«iso»","remote_addr":"10.0.0.1","request":"«request»","status":"200","request_time":"0.1","http_x_forwarded_for":"«chain»","host":"example.org"}"#,
    ),
    (
        "nginx JSON, default escapes",
        r#"{"msec":"«second».250","remote_addr":"«ip»","request_method":"«method»","uri":"«path»","args":"«query»","status":200,"http_user_agent":"Mozilla/5.0 (a \x22b\x22 \xC3\xA9) Firefox/9.0"}"#,
    ),
    (
        "Caddy",
        r#"{"level":"info","ts":«second».5,"logger":"http.log.access.log0","msg":"handled request","request":{"remote_ip":"10.0.0.1","client_ip":"10.0.0.1","method":"«method»","host":"example.org","uri":"«url»","headers":{"User-Agent":["«agent»"],"X-Forwarded-For":["«forged»","«ip»"]}},"status":200}
{"level":"info","ts":«second».5,"logger":"tls","msg":"renewing"}"#,
    ),
    (
        "Go service",
        r#"{"level":"info","ts":«second»,"msg":"served","remote_addr":"«socket»","method":"«method»","uri":"«url»"}"#,
    ),
    (
        "old Caddy",
        r#"{"ts":"«slashed»","logger":"http.log.access","request":{"remote_addr":"«socket»","method":"«method»","uri":"«url»"},"status":200}"#,
    ),
    (
        "Traefik JSON",
        r#"{"ClientAddr":"«socket»","ClientHost":"«forged»","DownstreamStatus":200,"RequestHost":"example.org","RequestMethod":"«method»","RequestPath":"«url»","StartUTC":"«iso»","level":"info","msg":"","time":"«read»"}"#,
    ),
    (
        "Istio JSON",
        r#"{"start_time":"«iso»","method":"«method»","path":"«url»","response_code":200,"authority":"example.org","downstream_remote_address":"«socket»","x_forwarded_for":null,"user_agent":"-"}
{"start_time":"«iso»","method":null,"path":null,"response_code":0,"downstream_remote_address":"10.1.0.2:2"}"#,
    ),
    (
        "Cloudflare",
        r#"{"ClientIP":"«ip»","ClientRequestHost":"example.org","ClientRequestMethod":"«method»","ClientRequestURI":"«url»","EdgeStartTimestamp":«second»000000000,"ParentRayID":"00"}
{"ClientIP":"192.0.2.66","ClientRequestURI":"/origin","EdgeStartTimestamp":«second»,"ClientRequestSource":"edgeWorkerFetch"}"#,
    ),
    (
        "CloudFront JSON",
        r#"{"date":"«day»","time":"«clock»","c-ip":"«ip»","cs-method":"«method»","cs-uri-stem":"«path»","cs-uri-query":"«query»"}"#,
    ),
    (
        "CloudFront JSON, chosen fields",
        r#"{"timestamp(ms)":"«second»250","c-ip":"«ip»","cs-method":"«method»","cs-uri-stem":"«path»","cs-uri-query":"«query»"}"#,
    ),
    (
        "ECS",
        r#"{"@timestamp":"«iso»","event":{"created":"«read»"},"host":{"name":"web1"},"source":{"ip":"«forged»"},"nginx":{"access":{"remote_ip_list":["«forged»","«ip»"]}},"http":{"request":{"method":"«method»"}},"url":{"original":"«url»"}}"#,
    ),
    (
        "ECS, dotted",
        r#"{"@timestamp":"«iso»","source.address":"«ip»","http.request.method":"«method»","url.path":"«path»","url.query":"«query»"}"#,
    ),
    (
        "Logstash grok",
        r#"{"@timestamp":"«read»","@version":"1","host":"web«second»","timestamp":"«clf»","clientip":"«ip»","verb":"«method»","request":"«url»","response":"200","agent":"\"«agent»\""}"#,
    ),
    (
        "Fluent Bit nginx",
        r#"{"@timestamp":«second».0,"remote":"«ip»","host":"-","method":"«method»","path":"«url»","code":"200"}"#,
    ),
    (
        "Fluent Bit apache",
        r#"{"@timestamp":"«iso»","host":"«ip»","method":"«method»","path":"«url»","code":"200","agent":"«agent»"}"#,
    ),
    (
        "Vector nginx",
        r#"{"timestamp":"«iso»","client":"«ip»","host":"web1","request":"«request»","status":200,"agent":"«agent»"}
{"timestamp":"«iso»","client":"192.0.2.66","request":"GET / HTTP/1.1","severity":"error","pid":7,"message":"no such file"}"#,
    ),
    (
        "Vector apache",
        r#"{"timestamp":"«iso»","host":"«ip»","message":"«request»","method":"«method»","path":"«url»","status":200}"#,
    ),
    (
        "Classic ELB",
        r#"«iso» shop-lb «ip»:8080 10.1.0.4:80 0.1 0.1 0.1 200 200 0 5 "«method» https://example.org:443«url» HTTP/1.1" "«agent»" TLS_AES TLSv1.2
«iso» shop-lb 192.0.2.66:8080 10.1.0.4:80 0.1 0.1 0.1 - - 82 305 "- - - " "-" - -"#,
    ),
    (
        "S3",
        r#"5ab1 example.org [«clf»] «ip» - 7C1E WEBSITE.GET.OBJECT page "«request»" 200 - 5 5 9 8 "-" "«agent»" - aG9zdA== - - - example.org.s3.example -
5ab1 example.org [«clf»] - AmazonS3 7C1F S3.EXPIRE.OBJECT old "-" - - - 5 - - "-" "-"
5ab1 example.org [«clf»] «ip» 5ab1 7C20 BATCH.DELETE.OBJECT old - 204 - - 5 - - - - -"#,
    ),
    (
        "CloudFront real-time",
        "«second».250\t«ip»\t0.1\t200\t5\t«method»\thttps\texample.org\t«url»\t90\tFRA2\tid\td1.cloudfront.net\t0.1\tHTTP/2.0\tIPv4\tMozilla/5.0%20(X11)\t-\t-\t«query»\tMiss\t«forged»\tTLSv1.3",
    ),
    (
        "CloudFront real-time, with the server",
        "«second».250\t10.0.0.1\t192.0.2.80\t0.1\t200\t5\t«method»\thttps\texample.org\t«url»\t90\tFRA2\tid\td1.cloudfront.net\t0.1\tHTTP/2.0\tIPv4\tMozilla/5.0%20(X11)\t-\t-\t«query»\tMiss\t«forged»,%20«ip»\tTLSv1.3",
    ),
    (
        "Nginx Proxy Manager",
        r#"[«clf»] - 502, 200 200 - «method» https example.org "«url»" [Client «ip»] [Length 5] [Gzip -] [Sent-to 10.1.0.4] "«agent»" "-""#,
    ),
    (
        "Nginx Proxy Manager, standard",
        r#"[«clf»] 200 - «method» http example.org "«url»" [Client «ip»] [Length 5] [Gzip 2.1] "«agent»" "-""#,
    ),
    ("NPMplus", r#"[«clf»] example.org «ip» 0.003 "«request»" 200 5 90 - «agent»"#),
    ("ssl_request_log", r#"[«clf»] «ip» TLSv1.2 ECDHE-RSA-AES128-GCM-SHA256 "«request»" 403"#),
    (
        "Caddy console",
        "«slashed».250\t\x1b[34mINFO\x1b[0m\thttp.log.access.log0\thandled request\t{\"request\": {\"remote_ip\": \"«ip»\", \"remote_port\": \"4711\", \"method\": \"«method»\", \"host\": \"example.org\", \"uri\": \"«url»\"}, \"status\": 200}
«slashed».250\tERROR\thttp.log.error\tno upstreams\t{\"request\": {\"remote_ip\": \"192.0.2.66\", \"remote_port\": \"4711\", \"uri\": \"/\"}, \"status\": 502}",
    ),
    (
        "Envoy Gateway",
        r#"{"start_time":"«iso»","method":"«method»","x-envoy-origin-path":"«url»","response_code":200,":authority":"example.org","downstream_remote_address":"10.0.0.1:4711","x-forwarded-for":"«chain»","user-agent":"«agent»"}
{"start_time":"«iso»","method":null,"x-envoy-origin-path":null,"response_code":0,"downstream_remote_address":"10.1.0.2:2"}"#,
    ),
    (
        "Google Cloud",
        r#"{"receiveTimestamp":"«read»","timestamp":"«iso»","httpRequest":{"serverIp":"10.1.0.4","remoteIp":"«ip»","requestMethod":"«method»","requestUrl":"https://example.org«url»","status":200}}"#,
    ),
    (
        "AWS WAF",
        r#"{"timestamp":«second»250,"action":"ALLOW","httpRequest":{"clientIp":"10.0.0.1","headers":[{"name":"host","value":"example.org"},{"name":"X-Forwarded-For","value":"«chain»"}],"uri":"«path»","args":"«query»","httpMethod":"«method»"}}"#,
    ),
    (
        "Azure Front Door",
        r#"{"records":[{"time":"«iso»","category":"FrontDoorAccessLog","properties":{"clientIp":"«forged»","socketIp":"«ip»","httpMethod":"«method»","requestUri":"https://example.org:443«url»","httpStatusCode":"200"}},{"time":"«iso»","category":"FrontDoorWebApplicationFirewallLog","properties":{"clientIP":"192.0.2.66","requestUri":"https://example.org/"}}]}"#,
    ),
    (
        "Azure Application Gateway",
        r#"{"timeStamp":"«iso»","resourceId":"/SUBSCRIPTIONS/7","category":"ApplicationGatewayAccessLog","properties":{"clientIP":"«ip»","httpMethod":"«method»","originalRequestUriWithArgs":"«url»","requestUri":"/rewritten","httpStatus":200,"originalHost":"example.org","host":"b«second».internal"}}"#,
    ),
    (
        "Fastly",
        r#"{"timestamp":"«iso»","client_ip":"«ip»","host":"example.org","url":"«url»","request_method":"«method»","response_status":200,"fastly_is_edge":true}
{"timestamp":"«iso»","client_ip":"«ip»","host":"example.org","url":"«url»","request_method":"«method»","response_status":200,"fastly_is_edge":false}"#,
    ),
    ("Squid", "«second».250     14 «ip» TCP_MISS/200 5 «method» http://example.org«url» - HIER_NONE/- text/html"),
    ("unknown line", r#"«iso» «ip» example.org «method» «url» 200 0.1 "«agent»""#),
    ("unknown object", r#"{"when":"«iso»","who":{"from":"«ip»"},"how":"«method»","what":"«url»"}"#),
    (
        "with error logs",
        "«combined»\n«slashed» [error] 7#7: *1 open() failed\n[Sun Mar 01 10:00:07.123456 2026] [core:error] [pid 7] oops",
    ),
];

type Envelope = fn(&str) -> String;

const ENVELOPES: &[(&str, Envelope)] = &[
    ("Filebeat", |line| {
        json!({"@timestamp": READ_TIME, "host": {"name": "web1"}, "log": {"offset": 1}, "message": line}).to_string()
    }),
    ("Logstash", |line| json!({"@timestamp": READ_TIME, "@version": "1", "host": "web1", "message": line}).to_string()),
    ("Logstash text", |line| format!("{READ_TIME} %{{host}} {line}")),
    ("Logstash text with a map", |line| format!("{READ_TIME} {{name=web1, ip=[10.1.0.4]}} {line}")),
    ("Vector", |line| {
        json!({"timestamp": READ_TIME, "source_type": "file", "host": "web1", "path": "/var/log/a", "message": line})
            .to_string()
    }),
    ("Docker", docker),
    ("docker logs -t", |line| format!("{READ_TIME} {line}")),
    ("Docker Compose", |line| format!("proxy-1  | {line}")),
    ("CRI", cri),
    ("Fluent Bit around CRI", |line| json!({"@timestamp": 1_772_442_000.5, "log": cri(line)}).to_string()),
    ("Fluent Bit around Docker", |line| {
        json!({"@timestamp": READ_TIME, "log": docker(line), "kubernetes": {}}).to_string()
    }),
    ("RFC 3164", |line| format!("<190>Mar  2 09:00:00 web1 nginx: {line}")),
    ("RFC 3164 without a host", |line| format!("<190>Mar 12 09:00:00 nginx[7]: {line}")),
    ("RFC 5424", |line| format!("<190>1 {READ_TIME} web1 nginx 7 - - \u{feff}{line}")),
    ("RFC 5424 with data", |line| format!("<190>1 {READ_TIME} web1 nginx - - [a b=\"c d\"][e f=\"g\"] {line}")),
    ("rsyslog file", |line| format!("2026-03-02T09:00:00.123456+01:00 web1 nginx[7]: {line}")),
    ("Kafka Connect", |line| json!({"schema": {"type": "string"}, "payload": line}).to_string()),
    ("OTLP", |line| {
        otlp(&[
            json!({"timeUnixNano": "0", "observedTimeUnixNano": "1772442000000000000", "body": {"stringValue": line}}),
        ])
    }),
];

fn docker(line: &str) -> String {
    json!({"log": format!("{line}\n"), "stream": "stdout", "time": READ_TIME}).to_string()
}

fn cri(line: &str) -> String {
    format!("{READ_TIME} stdout F {line}")
}

fn otlp(records: &[Value]) -> String {
    json!({"resourceLogs": [{"resource": {}, "scopeLogs": [{"logRecords": records}]}]}).to_string()
}

fn fill(shape: &str, hit: &Hit) -> String {
    let (ip, is_v6) = (&hit.client, hit.client.contains(':'));
    let value = |name| match name {
        "ip" => ip.clone(),
        "socket" => {
            if is_v6 {
                format!("[{ip}]:4711")
            } else {
                format!("{ip}:4711")
            }
        }
        "mapped" => {
            if is_v6 {
                ip.to_uppercase()
            } else {
                format!("::ffff:{ip}")
            }
        }
        "forged" => "192.0.2.66".to_owned(),
        "chain" => format!("192.0.2.66, {ip}, 10.0.0.2"),
        "chain+" => format!("192.0.2.66,+{ip},+10.0.0.2"),
        "odd host" if hit.at.as_second() % 2 == 1 => format!("http://h{}.example", hit.at.as_second()),
        "odd host" => String::new(),
        "method" => hit.method.to_owned(),
        "path" => hit.path.clone(),
        "query" => hit.query.clone(),
        "url" => hit.url(),
        "request" => hit.request(),
        "combined" => hit.combined(),
        "agent" => AGENT.to_owned(),
        "read" => READ_TIME.to_owned(),
        "second" => hit.at.as_second().to_string(),
        "clf" => hit.common_time(),
        "iso" => hit.time("%FT%T.250Z"),
        "local" => hit.time("%d/%b/%Y:%T"),
        "slashed" => hit.time("%Y/%m/%d %T"),
        "day" => hit.time("%F"),
        "clock" => hit.time("%T"),
        _ => panic!("no part is called {name}"),
    };
    shape
        .split(['«', '»'])
        .enumerate()
        .map(|(at, part)| if at % 2 == 0 { part.to_owned() } else { value(part) })
        .collect()
}

fn otlp_batches(hits: &[Hit], record: impl Fn(&Hit) -> Value) -> String {
    lines(hits.chunks(50), |batch| otlp(&batch.iter().map(&record).collect::<Vec<_>>()))
}

fn pairs(pairs: &[(&str, &str)]) -> Value {
    pairs.iter().map(|(key, value)| json!({"key": key, "value": {"stringValue": value}})).collect()
}

/// Each file with its name and the settings it needs.
fn files(hits: &[Hit]) -> Vec<(String, String, Vec<&'static str>)> {
    let all = |shape: &str| lines(hits, |hit| fill(shape, hit));
    let mut files: Vec<_> = TEXT.iter().map(|(name, shape)| (name.to_string(), all(shape), vec![])).collect();
    let plain = TEXT.iter().find(|(name, _)| *name == "plain event").unwrap().1;
    for (name, wrap) in ENVELOPES {
        files.push((name.to_string(), lines(hits, |hit| wrap(&hit.combined())), vec![]));
        files.push((format!("{name} around JSON"), lines(hits, |hit| wrap(&fill(plain, hit))), vec![]));
    }
    let mixed = lines(hits.iter().enumerate(), |(at, hit)| {
        let shapes: Vec<_> = TEXT.iter().filter(|(_, shape)| !shape.contains('\n')).collect();
        // A client whose one known status is a refusal would not be doing what the others do.
        let line = fill(&shapes[at % shapes.len()].1.replace(" 460 ", " 200 "), hit);
        if at % 3 == 0 { line } else { ENVELOPES[at / 3 % ENVELOPES.len()].1(&line) }
    });
    let attributes = otlp_batches(hits, |hit| {
        let found =
            [("network.peer.address", &*hit.client), ("http.request.method", hit.method), ("url.path", &hit.path)];
        json!({"timeUnixNano": hit.at.as_nanosecond().to_string(), "attributes": pairs(&found)})
    });
    let map_bodies = otlp_batches(hits, |hit| {
        let found = [("remote_addr", &*hit.client), ("request", &hit.request())];
        json!({"timeUnixNano": hit.at.as_nanosecond() as i64, "body": {"kvlistValue": {"values": pairs(&found)}}})
    });
    let nginx = r#"log_format own '$time_iso8601|$host|$remote_addr|' # the rest
                   '$request_method $uri$is_args$args|$upstream_addr "$http_x_forwarded_for"';"#;
    let apache = r#"LogFormat "%{%F %T}t %>s %a %V \"%m %U%q\" %D \"%{User-Agent}i\"" own"#;
    let fields = "--field time=at.unix --field client=who.addr --field url=what --field method=how --field each=hits[]";
    let router = r#"at=info method=«method» path="«url»" host=example.org fwd="«forged», «ip»" dyno=web.1 status=200"#;
    let objects = hits.iter().map(|hit| serde_json::from_str::<Value>(&fill(plain, hit)).unwrap());
    let more = [
        ("mixed", mixed, vec!["--key", SITE]),
        // Their only time is in their prefix, so no other envelope may surround them.
        ("Heroku", all(&format!("«iso» heroku[router]: {router}\n«iso» heroku[web.1]: State changed to up")), vec![]),
        ("Heroku's drain", all(&format!("190 <158>1 «iso» host heroku router - {router}")), vec![]),
        ("indented JSON", format!("{:#}", objects.collect::<Value>()), vec![]),
        ("OTLP attributes", attributes, vec![]),
        ("OTLP map bodies", map_bodies, vec![]),
        ("Connect struct", all(&format!(r#"{{"schema":null,"payload":{plain}}}"#)), vec![]),
        ("CSV", format!("Export\n\nTS;IP;Method;URL\n{}", all("«day» «clock»;«ip»;«method»;«url»")), vec![]),
        (
            "log_format",
            all(r#"«iso»|example.org|10.0.0.1|«method» «url»|a:1, b:2 "«chain»""#),
            vec!["--log-format", nginx],
        ),
        (
            "LogFormat",
            all(r#"«day» «clock» 200 «ip» example.org "«method» «url»" 90 "«agent»""#),
            vec!["--log-format", apache],
        ),
        (
            "--field",
            all(r#"{"hits":[{"at":{"unix":«second»},"who":{"addr":"«ip»"},"how":"«method»","what":"«url»"}]}"#),
            fields.split(' ').collect(),
        ),
    ];
    files.extend(more.map(|(name, text, settings)| (name.to_owned(), text, settings)));
    files
}

#[test]
fn every_shape_names_the_same_botnet() {
    let folder = Folder::new();
    let expected = folder.write("log", traffic::combined_log()).scan("web", &["log"]);
    assert_eq!(expected.members(), traffic::botnet());
    let common = traffic::combined_log().replace(&format!(r#" "-" "{}""#, traffic::AGENT), "");
    let without_agents = folder.write("log", common).scan("web", &["log"]);
    for (name, text, settings) in files(&traffic::hits()) {
        let run =
            folder.write("log", text).scan("web", &[&["log", "--trusted-proxy", "10.0.0.0/8"], &settings[..]].concat());
        assert_eq!(run.stderr, "", "{name}");
        assert_eq!(run.members(), traffic::botnet(), "{name}");
        // Who is named in which minute depends on user agents, which only some lines of the mixed file have.
        let courses = match name.as_str() {
            "mixed" => {
                let events = folder.events("web", &["log", "--trusted-proxy", "10.0.0.0/8", "--key", SITE]);
                let plain = lines(&events, |event| event.to_string().replace("::/64", "::1"));
                vec![folder.write("plain", plain).scan("web", &["plain"]).course()]
            }
            _ => vec![expected.course(), without_agents.course()],
        };
        assert!(courses.contains(&run.course()), "{name}: {:?}, not {courses:?}", run.course());
    }
}

#[test]
fn no_envelope_hides_or_changes_the_request_of_any_shape() {
    let (folder, hit) = (Folder::new(), &traffic::hits()[0]);
    for (name, shape) in TEXT.iter().filter(|(_, shape)| !shape.contains('\n')) {
        let line = fill(shape, hit);
        let log = format!("{line}\n{}", lines(ENVELOPES, |(_, wrap)| wrap(&line)));
        let events = folder.write("log", log).events("web", &["log", "--trusted-proxy", "10.0.0.0/8", "--key", SITE]);
        assert_eq!(events, vec![events[0].clone(); 1 + ENVELOPES.len()], "{name}");
    }
}

#[test]
fn unknown_json_gets_the_line_of_settings_that_reads_it() {
    let shape = r#"{"bytes":512,"when":"«iso»","lb":"10.0.0.1","peer":{"addr":"«ip»"},"resource":"«url»"}"#;
    let folder = Folder::new();
    let message = folder.write("log", lines(&traffic::hits(), |hit| fill(shape, hit))).refusal("web", &["log"]);
    let advice = "--field time=when --field client=peer.addr --field url=resource";
    assert_says(&message, advice);
    let arguments: Vec<_> = advice.split(' ').chain(["log"]).collect();
    assert_eq!(folder.scan("web", &arguments).members(), traffic::botnet());

    folder.write("cad.toml", "[field]\ntime = 'when'\nclient = 'peer.addr'\nurl = 'resource'\n");
    assert_eq!(folder.scan("web", &["log", "--config", "cad.toml"]).members(), traffic::botnet());
}
