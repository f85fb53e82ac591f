//! What `--sandbox` makes of a piece's own options. The command line is the user's, and is trusted.

use std::path::{Path, PathBuf};

use super::options::{Options, Target};
use crate::builtin::SOUNDFONT_STRING;
use crate::render::Destination;
use crate::source::{Result, Sandbox};

/// There is a sandbox if `user`, the options of the command line alone, ask for one.
pub fn around(inputs: &[PathBuf], user: &Options) -> Option<Sandbox> {
    let settings = Some(&user.settings).filter(|settings| settings.permissions.sandbox)?;
    // The folder of a song that is given with an orchestra is not the piece's.
    let (songs, texts): (Vec<_>, Vec<_>) =
        inputs.iter().map(PathBuf::as_path).partition(|input| crate::piece::is_song(input));
    let mut sandbox = Sandbox::around(if texts.is_empty() { songs.clone() } else { texts });
    let named = settings.input.as_deref().into_iter().chain(settings.strings.get(&SOUNDFONT_STRING).map(AsRef::as_ref));
    named.map(Path::new).chain(settings.midi.file.as_deref()).chain(songs).for_each(|file| sandbox.grant(file));
    Some(sandbox)
}

/// Takes from `options`, which are the piece's and the user's together, what the piece may not ask for.
pub fn restrain(options: &mut Options, user: &Options, sandbox: Sandbox) -> Result {
    if let (Some(Target::Named(name)), None) = (&options.output.target, &user.output.target) {
        options.output.target = Some(Target::Exactly(Destination::Path(sandbox.place(name)?)));
    }
    options.log.clone_from(&user.log);
    options.live.clone_from(&user.live);
    let settings = &mut options.settings;
    settings.variables.remove("SFDIR");
    settings.variables.extend(user.settings.variables.get("SFDIR").map(|list| ("SFDIR".to_owned(), list.clone())));
    settings.permissions.system = false;
    settings.sandbox = Some(sandbox);
    Ok(())
}
