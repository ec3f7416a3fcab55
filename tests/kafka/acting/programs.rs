//! A real nginx, HAProxy and Alertmanager on loopback, each of which ends with its test.

use std::fs;
use std::io::Write;
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::support::Instance;

/// The first block of code under a heading of docs/rules.md.
pub fn documented(heading: &str) -> &'static str {
    let section = include_str!("../../../docs/rules.md").split_once(&format!("# {heading}\n")).unwrap().1;
    section.split("```").nth(1).unwrap().split_once('\n').unwrap().1
}

/// The blocks of code under a heading of docs/guard.md.
pub fn recipes(heading: &str) -> Vec<&'static str> {
    let section = include_str!("../../../docs/guard.md").split_once(&format!("### {heading}\n")).unwrap().1;
    let blocks = section.split("\n##").next().unwrap().split("```").skip(1).step_by(2);
    blocks.map(|block| block.split_once('\n').unwrap().1).collect()
}

/// A request from any address: the servers here believe X-Forwarded-For.
#[derive(Clone, Debug)]
pub struct Ask {
    pub client: String,
    pub host: String,
    pub method: String,
    pub target: String,
    pub agent: String,
    pub referrer: String,
}

impl Ask {
    pub fn get(client: &str, target: &str) -> Self {
        let [client, host, method, target, agent, referrer] =
            [client, "shop.example", "GET", target, "curl/8", ""].map(str::to_owned);
        Self { client, host, method, target, agent, referrer }
    }
}

pub struct Server {
    pub port: u16,
    process: Instance,
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

fn program(name: &str) -> Command {
    let mut command = Command::new(name);
    command.env("PATH", format!("{}:/usr/sbin", std::env::var("PATH").unwrap()));
    command
}

/// The status and the body.
pub fn exchange(address: &str, request: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    let response = std::io::read_to_string(stream).unwrap();
    (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.to_owned())
}

impl Server {
    pub fn start(port: u16, command: &mut Command) -> Self {
        let process = Instance::spawn(command);
        process.until("it listens", |_| TcpStream::connect(("127.0.0.1", port)).is_ok());
        Self { port, process }
    }

    /// It includes `rules` of the folder, and logs to `access.log` there. `http` and `server` go into those blocks.
    pub fn nginx(folder: &Path, http: &str, server: &str) -> Self {
        let (port, include) = (free_port(), documented("nginx").replace("/etc/nginx/cad-rules.conf", "rules"));
        Self::nginx_with(folder, port, &format!("{include} {http} server {{ listen 127.0.0.1:{port}; {server} }}"))
    }

    /// `http` has a server that listens on the port.
    pub fn nginx_with(folder: &Path, port: u16, http: &str) -> Self {
        let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|it| format!("{it}_temp_path tmp;"));
        let configuration = format!(
            "daemon off; pid pid; events {{}} http {{ {} access_log access.log combined;
             set_real_ip_from 127.0.0.1; real_ip_header X-Forwarded-For; {http} }}",
            temporary.concat()
        );
        fs::write(folder.join("nginx.conf"), configuration).unwrap();
        Self::start(port, program("nginx").args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder))
    }

    /// It reads `rules` of the folder.
    pub fn haproxy(folder: &Path, frontend: &str) -> Self {
        Self::haproxy_with(folder, "", frontend)
    }

    /// `attributes` go at the end of the text that the rules are matched against.
    pub fn haproxy_with(folder: &Path, attributes: &str, frontend: &str) -> Self {
        let (port, acl) = (free_port(), documented("HAProxy").replace("/etc/haproxy/cad-rules.map", "rules"));
        let acl = acl.replacen("\"\n", &format!("{attributes}\"\n"), 1);
        let configuration = format!(
            "global\n maxconn 50\n nbthread 1\ndefaults\n mode http\n timeout client 1m\nfrontend web\n \
             bind 127.0.0.1:{port}\n http-request set-src hdr(x-forwarded-for)\n{acl}{frontend}\n"
        );
        fs::write(folder.join("haproxy.cfg"), configuration).unwrap();
        Self::start(port, program("haproxy").args(["-db", "-f", "haproxy.cfg"]).current_dir(folder))
    }

    pub fn alertmanager(folder: &Path, port: u16) -> Self {
        let mut command = program("prometheus-alertmanager");
        let configuration = concat!("--config.file=", env!("CARGO_MANIFEST_DIR"), "/deploy/alertmanager.yml");
        command.args([configuration, "--cluster.listen-address=", &format!("--web.listen-address=127.0.0.1:{port}")]);
        Self::start(port, command.arg("--storage.path").arg(folder))
    }

    /// Of an Alertmanager.
    pub fn firing(&self) -> Vec<Value> {
        let (_, body) = exchange(&format!("127.0.0.1:{}", self.port), "GET /api/v2/alerts HTTP/1.0\r\n\r\n");
        serde_json::from_str(&body).unwrap()
    }

    pub fn ask(&self, Ask { client, host, method, target, agent, referrer }: &Ask) -> (u16, String) {
        let headers = [("Host", host), ("X-Forwarded-For", client), ("User-Agent", agent), ("Referer", referrer)];
        let sent = headers.iter().filter(|header| !header.1.is_empty());
        let headers: String = sent.map(|(name, value)| format!("{name}: {value}\r\n")).collect();
        let request = format!("{method} {target} HTTP/1.1\r\n{headers}Content-Length: 0\r\nConnection: close\r\n\r\n");
        exchange(&format!("127.0.0.1:{}", self.port), &request)
    }
}

/// A killed nginx would leave its workers behind.
impl Drop for Server {
    fn drop(&mut self) {
        if self.process.exit_status().is_none() {
            self.process.signal("TERM");
            crate::support::eventually("the server has stopped", || self.process.exit_status().is_some());
        }
    }
}
