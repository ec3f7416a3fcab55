//! A stand-in for a Schema Registry's HTTP API on loopback, which can be down and can fail.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::{Arc, Mutex};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use socket2::{Domain, Socket, Type};

pub const PASSWORD: &str = "open-sesame";

pub struct Registry {
    socket: Socket,
    answers: Vec<(&'static str, Value)>,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Registry {
    /// Holds a port, and refuses connections to it. `answers` are by path.
    pub fn down(answers: Vec<(&'static str, Value)>) -> Self {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into()).unwrap();
        Self { socket, answers, requests: Arc::default() }
    }

    pub fn url(&self) -> String {
        format!("http://cad:{PASSWORD}@{}", self.socket.local_addr().unwrap().as_socket().unwrap())
    }

    /// Serves until the tests end. The first requests get the statuses of `failures`.
    pub fn listen(&self, failures: &'static [u16]) {
        self.socket.listen(16).unwrap();
        let listener = TcpListener::from(self.socket.try_clone().unwrap());
        let (answers, requests) = (self.answers.clone(), Arc::clone(&self.requests));
        let credentials = format!(": Basic {}", BASE64_STANDARD.encode(format!("cad:{PASSWORD}")));
        std::thread::spawn(move || {
            for (count, mut stream) in listener.incoming().map(Result::unwrap).enumerate() {
                let lines = BufReader::new(&stream).lines().map(Result::unwrap);
                let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
                let path = head[0].split(' ').nth(1).unwrap();
                requests.lock().unwrap().push(path.to_owned());
                let (status, body) = match (failures.get(count), answers.iter().find(|(known, _)| *known == path)) {
                    (Some(&status), _) => (status, "<html>".to_owned()),
                    _ if !head.iter().any(|line| line.ends_with(&credentials)) => (401, String::new()),
                    (_, Some((_, answer))) => (200, answer.to_string()),
                    (_, None) => (404, json!({"error_code": 40403, "message": "Schema not found"}).to_string()),
                };
                let length = body.len();
                write!(stream, "HTTP/1.1 {status} -\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}")
                    .unwrap();
            }
        });
    }

    /// The paths asked for so far.
    pub fn requests(&self) -> Vec<String> {
        self.requests.lock().unwrap().clone()
    }
}
