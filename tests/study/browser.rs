//! Drives Chromium by its DevTools protocol, over a pipe. It loads local files only.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

const FLAGS: [&str; 8] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
];
/// Chromium reads commands from descriptor 3, and answers on 4.
const START: &str = r#"exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1"#;
/// Long enough for a busy machine. Nothing waits this long unless a test fails.
const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(20);

pub struct Browser {
    chromium: Child,
    answers: BufReader<ChildStdout>,
    /// Holds the profile and what the page saves.
    folder: TempDir,
    session: Option<Value>,
    calls: u64,
}

impl Browser {
    pub fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut command = Command::new("sh");
        command.args(["-c", START, "sh"]).args(FLAGS);
        command.arg(format!("--user-data-dir={}/profile", folder.path().display()));
        // Chromium refuses to start as root with its sandbox on.
        if Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n") {
            command.arg("--no-sandbox");
        }
        let mut chromium = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let answers = BufReader::new(chromium.stdout.take().unwrap());
        let mut browser = Self { chromium, answers, folder, session: None, calls: 0 };
        let saving = json!({ "behavior": "allow", "downloadPath": browser.folder.path() });
        browser.call("Browser.setDownloadBehavior", saving);
        let mut tab = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        tab["flatten"] = true.into();
        browser.session = Some(browser.call("Target.attachToTarget", tab)["sessionId"].take());
        browser.call("Runtime.enable", json!({}));
        browser.call("Log.enable", json!({}));
        browser
    }

    /// Panics if the page has thrown, or broken its policy, in the meantime.
    pub fn call(&mut self, method: &str, params: Value) -> Value {
        self.calls += 1;
        let mut call = json!({ "id": self.calls, "method": method, "params": params });
        self.session.iter().for_each(|session| call["sessionId"] = session.clone());
        let pipe = self.chromium.stdin.as_mut().unwrap();
        pipe.write_all(format!("{call}\0").as_bytes()).expect("chromium is on PATH");
        loop {
            let mut bytes = Vec::new();
            self.answers.read_until(0, &mut bytes).unwrap();
            bytes.pop().expect("chromium is on PATH, and runs");
            let mut message: Value = serde_json::from_slice(&bytes).unwrap();
            let has_thrown = message["method"] == "Runtime.exceptionThrown";
            assert!(!has_thrown && message["params"]["entry"]["level"] != "error", "{message}");
            if message["id"] == self.calls {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
        }
    }

    /// Opens a copy of the page that is alone in its folder, in a window of this width.
    pub fn open(&mut self, page: &Path, width_px: u32) {
        let copy = self.folder.path().join(format!("{}.html", self.calls));
        std::fs::copy(page, &copy).unwrap();
        self.resize(width_px);
        self.go_to(&format!("file://{}", copy.display()));
    }

    pub fn resize(&mut self, width_px: u32) {
        let size =
            json!({ "width": width_px, "height": 844, "deviceScaleFactor": 1, "mobile": false });
        self.call("Emulation.setDeviceMetricsOverride", size);
    }

    pub fn go_to(&mut self, url: &str) {
        self.call("Page.navigate", json!({ "url": url }));
        self.wait_for(&format!("location.href === {url:?} && document.readyState === 'complete'"));
    }

    /// Presses Back.
    pub fn go_back(&mut self) {
        let history = self.call("Page.getNavigationHistory", json!({}));
        let entry = &history["entries"][history["currentIndex"].as_u64().unwrap() as usize - 1];
        self.call("Page.navigateToHistoryEntry", json!({ "entryId": entry["id"] }));
        self.wait_for(&format!(
            "location.href === {} && document.readyState === 'complete'",
            entry["url"]
        ));
    }

    /// The value of a JavaScript expression, in which `$` and `$$` find one element and all.
    pub fn eval(&mut self, expression: &str) -> Value {
        let mut answer = self.call(
            "Runtime.evaluate",
            json!({
                "expression": expression,
                "returnByValue": true,
                "awaitPromise": true,
                "includeCommandLineAPI": true,
            }),
        );
        assert!(answer["exceptionDetails"].is_null(), "{expression}: {answer}");
        answer["result"]["value"].take()
    }

    #[track_caller]
    pub fn assert(&mut self, condition: &str) {
        assert_eq!(self.eval(condition), true, "{condition}");
    }

    pub fn wait_for(&mut self, condition: &str) {
        patiently(condition, || (self.eval(condition) == true).then_some(()));
    }

    /// The texts of all that match, a line each.
    pub fn text(&mut self, selector: &str) -> String {
        let texts = self.eval(&format!("$$({selector:?}).map(it => it.textContent).join('\\n')"));
        texts.as_str().unwrap().into()
    }

    /// Chooses the option of a list that has this text.
    pub fn choose(&mut self, id: &str, text: &str) {
        let option = format!("$$('#{id} option').find(it => it.textContent === {})", json!(text));
        self.eval(&format!("{option}.selected = true"));
        self.eval(&format!("$('#{id}').dispatchEvent(new Event('change', {{ bubbles: true }}))"));
    }

    /// Scrolls a place on an element to the upper part of the window, and moves the mouse there.
    /// `offset` is an expression for `[x, y]`.
    pub fn point_at(&mut self, selector: &str, offset: &str) -> Value {
        let place = format!(
            "((box, [x, y]) => ({{ x: box.left + x, y: box.top + y }}))\
             ($({selector:?}).getBoundingClientRect(), {offset})"
        );
        self.eval(&format!("scrollBy(0, {place}.y - 300)"));
        let mut event = self.eval(&place);
        event["type"] = "mouseMoved".into();
        self.call("Input.dispatchMouseEvent", event.clone());
        event
    }

    pub fn click(&mut self, selector: &str, offset: &str) {
        let mut event = self.point_at(selector, offset);
        (event["button"], event["clickCount"]) = ("left".into(), 1.into());
        for kind in ["mousePressed", "mouseReleased"] {
            event["type"] = kind.into();
            self.call("Input.dispatchMouseEvent", event.clone());
        }
    }

    pub fn press(&mut self, key: &str) {
        for kind in ["keyDown", "keyUp"] {
            self.call("Input.dispatchKeyEvent", json!({ "type": kind, "key": key }));
        }
    }

    /// Clicks a button, and takes the file that it saves.
    pub fn save(&mut self, name: &str) -> Vec<u8> {
        self.click(&format!("button[title='Save {name}']"), "[8, 8]");
        let path = self.folder.path().join(name);
        let bytes = patiently(name, || std::fs::read(&path).ok().filter(|it| !it.is_empty()));
        std::fs::remove_file(path).unwrap();
        bytes
    }
}

/// Chromium ends when its pipe is closed.
impl Drop for Browser {
    fn drop(&mut self) {
        self.chromium.stdin.take();
        let _ = self.chromium.wait();
    }
}

fn patiently<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    for _ in 0..PATIENCE.as_millis() / PAUSE.as_millis() {
        if let Some(found) = attempt() {
            return found;
        }
        std::thread::sleep(PAUSE);
    }
    panic!("waited in vain for {what}");
}
