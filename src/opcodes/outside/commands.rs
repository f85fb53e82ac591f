//! The shell and the terminal.

use std::io::{IsTerminal, Read};
use std::process::{Command, Stdio};
use std::sync::{LazyLock, Mutex};

use rtrb::{Consumer, RingBuffer};

use crate::unit::prelude::*;

fn check_permission(cx: &Context) -> Result {
    let permissions = cx.permissions();
    if permissions.system && !permissions.sandbox {
        return Ok(());
    }
    Err(Diagnostic::error("the piece is not allowed to run commands")
        .help("if you trust it, give `--allow-system` on the command line, and not `--sandbox`"))
}

/// Gives the exit status as C's `system` does.
fn run(command: &str, in_background: bool, cx: &Context) -> Result<f64> {
    check_permission(cx)?;
    let [shell, flag] = if cfg!(windows) { ["cmd", "/C"] } else { ["sh", "-c"] };
    let failed = |error: std::io::Error| {
        Diagnostic::error(format!("cannot run `{shell}`: {error}")).help("check that it is on the `PATH`")
    };
    // Standard output may be carrying the sound.
    let mut child =
        Command::new(shell).args([flag, command]).stdout(Stdio::from(std::io::stderr())).spawn().map_err(failed)?;
    if in_background {
        std::thread::Builder::new().spawn(move || child.wait()).map_err(failed)?;
        return Ok(0.0);
    }
    let code = child.wait().map_err(failed)?.code();
    Ok(code.map_or(-1.0, |code| f64::from(code) * if cfg!(windows) { 1.0 } else { 256.0 }))
}

opcode! {
    /// Runs a shell command whenever a trigger takes a new value above 0, also when the note starts. It needs
    /// `--allow-system`.
    "system" | "system_i" => Shell,
    ShellArgs {
        /** 256 times the exit status if it ran and was waited for, and otherwise 0. */ status: OutIK,
        /** The trigger. */                                                             trigger: K,
        /** The command. */                                                             command: S,
        /** Non-zero does not wait for it. */                                           background: K = 0.0,
    }
}

#[derive(Default)]
pub struct Shell {
    trigger: f64,
    /// The status from the init pass, for the call to `perform` that ends an i-rate call.
    status: f64,
}

impl Opcode<ShellArgs<'_>> for Shell {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, a: ShellArgs, cx: &Context) -> Result {
        self.trigger = a.trigger;
        self.status = if a.trigger > 0.0 { run(&a.command, a.background != 0.0, cx)? } else { 0.0 };
        a.status.set(self.status);
        Ok(())
    }

    fn perform(&mut self, a: ShellArgs, cx: &Context) -> Result {
        if std::mem::replace(&mut self.trigger, a.trigger) != a.trigger && a.trigger > 0.0 {
            self.status = run(&a.command, a.background != 0.0, cx)?;
        }
        a.status.set(std::mem::take(&mut self.status));
        Ok(())
    }
}

/// What has been typed. The process has one terminal, and a thread that reads it cannot be called back.
static TYPED: LazyLock<Option<Mutex<Consumer<u8>>>> = LazyLock::new(|| {
    let (mut keys, typed) = RingBuffer::new(1024);
    let read = move || {
        std::io::stdin().lock().bytes().map_while(std::io::Result::ok).for_each(|key| keys.push(key).unwrap_or(()))
    };
    let is_watched = !cfg!(test) && std::io::stdin().is_terminal() && std::thread::Builder::new().spawn(read).is_ok();
    is_watched.then(|| Mutex::new(typed))
});

opcode! {
    /// The keys that are typed at the terminal, one in each period. A terminal passes them on when Enter is pressed.
    "sensekey" | "sense" => Keyboard,
    KeyArgs {
        /** The key's code, or -1 for none. With a second output, that is 1 for a press, and the same code comes again
        with 0 in the next period. */
        out: Many<OutK, 1, 2>,
    }
}

/// The key whose release is still to be told.
#[derive(Default)]
pub struct Keyboard(Option<u8>);

impl Keyboard {
    fn next(&mut self, tells_releases: bool, typed: impl FnOnce() -> Option<u8>) -> [f64; 2] {
        if let Some(released) = self.0.take() {
            return [released.into(), 0.0];
        }
        let key = typed();
        self.0 = key.filter(|_| tells_releases);
        key.map_or([-1.0, 0.0], |key| [key.into(), 1.0])
    }
}

impl Opcode<KeyArgs<'_>> for Keyboard {
    const EFFECTS: Effects = Effects::EXTERNAL;

    fn init(&mut self, _: KeyArgs, cx: &Context) -> Result {
        self.0 = None;
        if !cx.permissions().sandbox {
            LazyLock::force(&TYPED);
        }
        Ok(())
    }

    fn perform(&mut self, a: KeyArgs, cx: &Context) -> Result {
        let typed = || (!cx.permissions().sandbox).then(|| TYPED.as_ref()?.try_lock().ok()?.pop().ok())?;
        a.out.iter().zip(self.next(a.out.len() == 2, typed)).for_each(|(out, value)| out.set(value));
        Ok(())
    }
}

pub const FAMILY: Family = Family { title: "Commands and keys", opcodes: &[ShellArgs::SPECS, KeyArgs::SPECS] };

#[cfg(test)]
mod tests {
    #[test]
    fn a_key_is_pressed_and_then_released() {
        let (mut keyboard, mut typed) = (super::Keyboard::default(), b"ab".iter().copied());
        let told = [true, true, false, false].map(|releases| keyboard.next(releases, || typed.next()));
        assert_eq!(told, [[97.0, 1.0], [97.0, 0.0], [98.0, 1.0], [-1.0, 0.0]]);
    }
}
