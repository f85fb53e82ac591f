//! Standard input during a performance: score lines, or the key that silences it.

use std::io::{self, BufRead, IsTerminal, Read};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver};
use std::thread;

use crate::live::Panel;

const MAX_LINE_BYTES: u64 = 1 << 20;
const QUEUE_LENGTH: usize = 256;

/// The terminal is as it was once this is dropped.
#[derive(Default)]
pub struct Keys {
    lines: Option<Receiver<String>>,
    /// The key that silences, if one does.
    pub silencer: Option<&'static str>,
    _mode: Option<terminal::KeyByKey>,
}

impl Keys {
    /// Its own thread works the switch, so that the key acts even while an edit is being compiled.
    pub fn start(reads_lines: bool, panel: &Arc<Panel>) -> Self {
        let is_typed = io::stdin().is_terminal() && terminal::is_in_foreground();
        if !is_typed && !reads_lines {
            return Self::default();
        }
        let (panel, (sender, lines)) = (panel.clone(), mpsc::sync_channel(QUEUE_LENGTH));
        let switch = move || _ = panel.silenced.fetch_not(Relaxed);
        let mode = (!reads_lines).then(terminal::KeyByKey::start).flatten();
        let silencer = is_typed.then_some(if mode.is_some() { "Space" } else { "Enter" });
        let by_key = mode.is_some();
        let read = move || {
            let mut input = io::stdin().lock();
            if by_key {
                return input.bytes().map_while(Result::ok).filter(|&key| key == b' ').for_each(|_| switch());
            }
            let mut line = Vec::new();
            while input.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line).is_ok_and(|length| length > 0) {
                if is_typed && line.trim_ascii().is_empty() {
                    switch();
                } else if reads_lines && sender.send(String::from_utf8_lossy(&line).into_owned()).is_err() {
                    return;
                }
                line.clear();
            }
        };
        let is_reading = thread::Builder::new().spawn(read).is_ok();
        Self { lines: Some(lines), silencer: silencer.filter(|_| is_reading), _mode: mode }
    }

    pub fn next_line(&self) -> Option<String> {
        self.lines.as_ref()?.try_recv().ok()
    }
}

#[cfg(unix)]
mod terminal {
    use std::io::stdin;

    use rustix::termios::{LocalModes, OptionalActions, SpecialCodeIndex, Termios, tcgetattr, tcgetpgrp, tcsetattr};

    /// A job in the background would be stopped if it read the terminal.
    pub fn is_in_foreground() -> bool {
        tcgetpgrp(stdin()).is_ok_and(|group| group == rustix::process::getpgrp())
    }

    /// Keys arrive one by one and are not shown. Unlike in raw mode, Ctrl-C and line ends work as ever.
    pub struct KeyByKey(Termios);

    impl KeyByKey {
        pub fn start() -> Option<Self> {
            let usual = tcgetattr(stdin()).ok()?;
            let mut mode = usual.clone();
            mode.local_modes -= LocalModes::ICANON | LocalModes::ECHO;
            (mode.special_codes[SpecialCodeIndex::VMIN], mode.special_codes[SpecialCodeIndex::VTIME]) = (1, 0);
            tcsetattr(stdin(), OptionalActions::Now, &mode).ok().map(|()| Self(usual))
        }
    }

    impl Drop for KeyByKey {
        fn drop(&mut self) {
            tcsetattr(stdin(), OptionalActions::Flush, &self.0).ok();
        }
    }
}

#[cfg(not(unix))]
mod terminal {
    pub fn is_in_foreground() -> bool {
        true
    }

    pub struct KeyByKey;

    impl KeyByKey {
        pub fn start() -> Option<Self> {
            None
        }
    }
}
