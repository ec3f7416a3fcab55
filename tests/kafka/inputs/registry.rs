//! A stand-in for a Schema Registry's HTTP API on loopback, which can be down and can fail.

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::{Arc, Mutex};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};
use socket2::{Domain, Socket, Type};

use crate::server;

pub const PASSWORD: &str = "open-sesame";
pub const TOKEN: &str = "a.bearer.token";

pub struct Registry {
    socket: Socket,
    answers: Vec<(&'static str, Value)>,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Registry {
    /// Holds a port, and refuses connections to it. `answers` are by path. One with a subject comes first.
    pub fn down(answers: Vec<(&'static str, Value)>) -> Self {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, 0)).into()).unwrap();
        Self { socket, answers, requests: Arc::default() }
    }

    pub fn address(&self) -> SocketAddr {
        self.socket.local_addr().unwrap().as_socket().unwrap()
    }

    pub fn url(&self) -> String {
        format!("http://cad:{PASSWORD}@{}", self.address())
    }

    /// Serves until the tests end. The first requests get the statuses of `failures`.
    pub fn listen(&self, failures: &'static [u16]) {
        self.serve(failures, None, format!("Basic {}", BASE64_STANDARD.encode(format!("cad:{PASSWORD}"))));
    }

    /// With mutual TLS and [`TOKEN`].
    pub fn listen_securely(&self) {
        self.serve(&[], Some(server::mutual_tls()), format!("Bearer {TOKEN}"));
    }

    fn serve(&self, failures: &'static [u16], tls: Option<openssl::ssl::SslAcceptor>, authorization: String) {
        self.socket.listen(16).unwrap();
        let (answers, requests, mut failures) = (self.answers.clone(), Arc::clone(&self.requests), failures.iter());
        server::serve(TcpListener::from(self.socket.try_clone().unwrap()), tls, move |request| {
            requests.lock().unwrap().push(request.path.clone());
            let bare = request.path.split("?subject=").next().unwrap();
            let answer = |path: &str| answers.iter().find(|(known, _)| *known == path);
            let is_id = bare.strip_prefix("/schemas/ids/").is_some_and(|id| id.parse::<i32>().is_ok());
            match (failures.next(), answer(&request.path).or(answer(bare))) {
                (Some(&status), _) => (status, "<html>".to_owned()),
                _ if request.authorization != authorization => (401, String::new()),
                (_, Some((_, answer))) => (200, answer.to_string()),
                _ if is_id => (404, json!({"error_code": 40403, "message": "Schema not found"}).to_string()),
                // As the registry's web framework answers for a path that it has no route for.
                _ => (404, json!({"error_code": 404, "message": "HTTP 404 Not Found"}).to_string()),
            }
        });
    }

    /// The paths asked for so far.
    pub fn requests(&self) -> Vec<String> {
        self.requests.lock().unwrap().clone()
    }
}
