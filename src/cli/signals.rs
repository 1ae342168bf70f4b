//! What the command does about signals. The library leaves them to the program that uses it.
//!
//! If a handler cannot be installed, the signal keeps its usual effect, and no result is harmed.

/// Makes a write past `ulimit -f` fail with an error, where it would end the process in silence.
pub(super) fn survive_file_size_limit() {
    #[cfg(unix)]
    {
        let unread = std::sync::Arc::new(std::sync::atomic::AtomicBool::new(false));
        let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, unread);
    }
}

/// Tells the user this on Ctrl-C, and then ends by that signal, so that a shell's loop stops too.
#[cfg(unix)]
pub(super) fn on_interrupt(advice: String) {
    use signal_hook::consts::SIGINT;

    // A shell starts background jobs with the signal ignored, and they must go on ignoring it.
    if ignores(SIGINT) {
        return;
    }
    let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT]) else { return };
    std::thread::spawn(move || {
        if signals.forever().next().is_some() {
            super::tell(format_args!("\n{advice}"));
            let _ = signal_hook::low_level::emulate_default_handler(SIGINT);
        }
    });
}

#[cfg(not(unix))]
pub(super) fn on_interrupt(_advice: String) {}

/// Whether the process ignores the signal. This is known only on Linux, which lists the ignored
/// signals as a mask.
#[cfg(unix)]
fn ignores(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let mask = mask.and_then(|hex| u64::from_str_radix(hex.trim(), 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}
