//! A running `cad`, and what can be seen of it from outside.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use super::eventually;

pub fn cad() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cad"));
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("CAD_")) {
        command.env_remove(name);
    }
    command
}

type Watcher = Box<dyn FnMut(&str) + Send>;

#[derive(Default)]
struct Printed {
    text: String,
    watcher: Option<Watcher>,
}

pub struct Instance {
    child: Arc<Mutex<Child>>,
    printed: Arc<Mutex<Printed>>,
    readers: Vec<JoinHandle<()>>,
}

impl Instance {
    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let printed = Arc::<Mutex<Printed>>::default();
        let streams: [Box<dyn Read + Send>; 2] =
            [Box::new(child.stdout.take().unwrap()), Box::new(child.stderr.take().unwrap())];
        let collect = |stream| {
            let printed = Arc::clone(&printed);
            thread::spawn(move || {
                for line in BufReader::new(stream).lines().map_while(Result::ok) {
                    let mut printed = printed.lock().unwrap();
                    printed.watcher.iter_mut().for_each(|watcher| watcher(&line));
                    printed.text.extend([&line, "\n"]);
                }
            })
        };
        let readers = streams.into_iter().map(collect).collect();
        Self { child: Arc::new(Mutex::new(child)), printed, readers }
    }

    /// Standard output and error so far.
    pub fn printed(&self) -> String {
        self.printed.lock().unwrap().text.clone()
    }

    /// Calls `watcher` with each line from now on, as soon as it is printed.
    pub fn watch(&self, mut watcher: impl FnMut(&str, &Mutex<Child>) + Send + 'static) {
        let child = Arc::clone(&self.child);
        self.printed.lock().unwrap().watcher = Some(Box::new(move |line| watcher(line, &child)));
    }

    pub fn pid(&self) -> u32 {
        self.child.lock().unwrap().id()
    }

    pub fn exit_status(&self) -> Option<ExitStatus> {
        self.child.lock().unwrap().try_wait().unwrap()
    }

    pub fn signal(&self, name: &str) {
        assert_eq!(self.exit_status(), None, "the instance has exited");
        assert!(Command::new("kill").args(["-s", name, &self.pid().to_string()]).status().unwrap().success());
    }

    /// Waits for something that needs this instance alive.
    #[track_caller]
    pub fn until(&self, what: &str, mut holds: impl FnMut(&Self) -> bool) {
        eventually(what, || {
            assert_eq!(self.exit_status(), None, "the instance exited before {what}");
            holds(self)
        });
    }

    #[track_caller]
    pub fn until_printed(&self, text: &str) {
        self.until(&format!("it printed {text:?}"), |instance| instance.printed().contains(text));
    }

    #[track_caller]
    pub fn until_metric(&self, name: &str, holds: impl Fn(f64) -> bool) {
        self.until(&format!("{name} was as expected"), |instance| holds(instance.metric(name)));
    }

    #[track_caller]
    pub fn until_unready(&self, reason: &str) {
        let is_unready = |(status, body): (u16, String)| status == 503 && body.contains(reason);
        self.until(&format!("/readyz said {reason:?}"), |instance| is_unready(instance.get("/readyz")));
    }

    /// Where it serves HTTP.
    pub fn address(&self) -> String {
        self.until_printed("listening");
        let printed = self.printed();
        let line = printed.lines().find(|line| line.contains("listening")).unwrap();
        let port = line.split_once("127.0.0.1:").unwrap().1.split(|c: char| !c.is_ascii_digit()).next().unwrap();
        format!("127.0.0.1:{port}")
    }

    /// The status code and the body.
    pub fn get(&self, path: &str) -> (u16, String) {
        let address = self.address();
        let mut stream = TcpStream::connect(&address).unwrap();
        write!(stream, "GET {path} HTTP/1.0\r\nHost: {address}\r\n\r\n").unwrap();
        let response = std::io::read_to_string(stream).unwrap();
        (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.to_owned())
    }

    pub fn metric(&self, name: &str) -> f64 {
        let (_, metrics) = self.get("/metrics");
        let value = metrics.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
        value.unwrap_or_else(|| panic!("no metric {name}")).parse().unwrap()
    }

    #[track_caller]
    fn finish(mut self, code: i32) -> String {
        eventually("the instance exited", || self.exit_status().is_some());
        self.readers.drain(..).for_each(|reader| reader.join().unwrap());
        assert_eq!(self.exit_status().unwrap().code(), Some(code));
        self.printed()
    }

    /// Waits for success, and returns what was printed.
    #[track_caller]
    pub fn succeeds(self) -> String {
        self.finish(0)
    }

    /// Waits for failure, and returns the error message.
    #[track_caller]
    pub fn fails(self) -> String {
        let printed = self.finish(1);
        printed[printed.find("error: ").expect("an error message")..].to_owned()
    }

    #[track_caller]
    pub fn terminate(self) -> String {
        self.signal("TERM");
        self.succeeds()
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        let mut child = self.child.lock().unwrap();
        drop(child.kill());
        drop(child.wait());
        drop(child);
        if thread::panicking() {
            let printed = self.printed();
            let lines: Vec<_> = printed.lines().filter(|line| !line.contains("librdkafka: ")).collect();
            eprintln!("--- the last lines of an instance\n{}", lines[lines.len().saturating_sub(30)..].join("\n"));
        }
    }
}
