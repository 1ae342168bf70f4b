//! Runs a small study whose every name is awkward, for the tests of the report and of its page.

pub mod browser;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

pub const VEHICLE: &str = "</script><i>v</i>";

const CONFIG: &str = r#"
name = "<b>x</b>"
runs = 3
duration_s = 3.0
warmup_s = 1.0
allocators = ["mikp", "random"]

[mobility]
model = "trace"
path = "trace.xml"

[grid]
subframes = 10

[[class]]
name = "=1+1"
rate_mbps = 3.0

[[class]]
name = "a,\"b\" 道路 \u001b[2J"
rate_mbps = 2.0

[scenario."../x".radio]
tx_power_dbm = 20.0

[scenario."</script><!--".radio]
tx_power_dbm = 23.0

[sweep]
"grid.subchannels" = [2, 3]
"#;

/// Gives one name to the experiment, the scenario and the class.
const ALL_NAMED: &str = r#"
name = "NAME"
duration_s = 2.0
warmup_s = 1.0
allocators = ["mikp"]
class = [{ name = "NAME", rate_mbps = 3.0 }]
scenario."NAME".mobility = { model = "trace", path = "trace.xml" }
"#;

pub struct Study {
    /// Holds the config, the trace and `output`.
    pub folder: TempDir,
    pub printed: String,
}

impl Study {
    pub fn run(options: &[&str]) -> Self {
        Self::of(CONFIG, VEHICLE, options)
    }

    pub fn all_named(name: &str) -> Self {
        Self::of(&ALL_NAMED.replace("NAME", name), name, &[])
    }

    /// Leaves it to the program to name the output folder after the experiment.
    fn of(config: &str, vehicle: &str, options: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("study.toml"), config).unwrap();
        fs::write(folder.path().join("trace.xml"), trace(vehicle)).unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_sidelink"));
        command.current_dir(&folder).args(["run", "study.toml"]).args(options);
        let output = command.output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.success(), "{printed}");
        Self { folder, printed }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        let mut outputs = fs::read_dir(self.folder.path().join("output")).unwrap();
        outputs.next().unwrap().unwrap().path().join(name)
    }

    pub fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }
}

/// Six vehicles, 30 m apart, at 20 m/s.
fn trace(name: &str) -> String {
    let step = |time_s: u32| {
        let vehicle = |index: u32| {
            let (name, x_m) = (quick_xml::escape::escape(name), 30 * index + 20 * time_s);
            format!(r#"<vehicle id="{name}{index}" x="{x_m}" y="0" speed="20" angle="90"/>"#)
        };
        format!(
            "<timestep time=\"{time_s}\">{}</timestep>\n",
            (0..6).map(vehicle).collect::<String>()
        )
    };
    format!("<fcd-export>\n{}</fcd-export>\n", (0..5).map(step).collect::<String>())
}
