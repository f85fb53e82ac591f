//! Telling input files apart by what is in them.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::midi;
use crate::source::{Diagnostic, Result, Sources, Span};
use crate::syntax::csd::{self, EmbeddedFile};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Csd,
    Orchestra,
    Score,
    Song,
}

impl Kind {
    /// The name counts only when the text gives no sign, as when it is all comments and includes.
    fn of(name: &str, text: &str) -> Option<Self> {
        let mut lines = text.lines().map(str::trim_start);
        if csd::is_csd(text) {
            Some(Self::Csd)
        } else if lines.clone().any(|line| matches!(first_word(line), "endin" | "endop")) {
            Some(Self::Orchestra)
        } else if lines.clone().any(is_note) {
            Some(Self::Score)
        } else if lines.any(|line| matches!(first_word(line), "instr" | "sr" | "ksmps" | "nchnls")) {
            Some(Self::Orchestra)
        } else {
            Self::of_name(Path::new(name))
        }
    }

    fn of_name(path: &Path) -> Option<Self> {
        match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "orc" => Some(Self::Orchestra),
            "sco" => Some(Self::Score),
            "mid" | "midi" | "kar" | "rmi" | "smf" => Some(Self::Song),
            _ => None,
        }
    }
}

fn first_word(line: &str) -> &str {
    line.split(|character: char| !character.is_ascii_alphanumeric()).next().unwrap_or("")
}

/// An `i` or `f` statement with two numbers, which no orchestra line looks like.
fn is_note(line: &str) -> bool {
    let Some(fields) = line.strip_prefix(['i', 'f']) else { return false };
    let is_field = |field: &&str| field.parse::<f64>().is_ok_and(f64::is_finite) || field.starts_with('"');
    fields.split_whitespace().take(2).filter(is_field).count() == 2
}

/// The parts of one piece, however they were spread over files.
#[derive(Default)]
pub struct Texts {
    pub options: Option<Span>,
    pub orchestra: Option<Span>,
    pub score: Option<Span>,
    pub(super) song: Option<PathBuf>,
    pub(super) embedded: Vec<EmbeddedFile>,
    pub(super) folders: Vec<PathBuf>,
}

impl Texts {
    /// Reads a .csd, or an orchestra and a score in either order, with or without a MIDI file. There are texts
    /// unless there is an error.
    pub fn read(paths: &[PathBuf], sources: &mut Sources) -> (Option<Self>, Vec<Diagnostic>) {
        let (mut files, mut errors) = (Vec::new(), Vec::new());
        let (songs, others): (Vec<_>, Vec<_>) = paths.iter().partition(|path| is_song(path));
        if let [first, second, ..] = songs[..] {
            errors.push(not_one_piece(&format!("`{}`, `{}`", first.display(), second.display())));
        }
        for path in others {
            match sources.read(path) {
                Ok(file) => files.push(file),
                Err(error) => errors.push(error),
            }
        }
        if !errors.is_empty() {
            return (None, errors);
        }
        let (texts, diagnostics) = Self::sort(&files, sources);
        let folders = paths.iter().filter_map(|path| path.parent()).map(Path::to_owned).collect();
        (texts.map(|texts| Self { folders, song: songs.first().copied().cloned(), ..texts }), diagnostics)
    }

    /// An orchestra and a score that are in one folder.
    pub fn of_pair(orchestra: Span, score: Option<Span>, folder: &Path) -> Self {
        Self { orchestra: Some(orchestra), score, folders: vec![folder.to_owned()], ..Self::default() }
    }

    /// As `read`, for texts that are already in `sources`.
    pub fn sort(files: &[Span], sources: &Sources) -> (Option<Self>, Vec<Diagnostic>) {
        let kinds: Vec<_> =
            files.iter().map(|&file| Kind::of(sources.name(file.file), sources.snippet(file))).collect();
        if let ([Some(Kind::Csd)], &[file]) = (kinds.as_slice(), files) {
            let (csd::Csd { options, orchestra, score, files: embedded }, diagnostics) = csd::split(sources, file);
            let orchestra = orchestra.or(Some(file.slice(0..0)));
            let texts = Self { options, orchestra, score, embedded, ..Self::default() };
            return (Some(texts).filter(|_| !diagnostics.iter().any(Diagnostic::is_error)), diagnostics);
        }
        match pair(files, &kinds, sources) {
            Ok((orchestra, score)) => (Some(Self { orchestra, score, ..Self::default() }), Vec::new()),
            Err(error) => (None, vec![error]),
        }
    }
}

/// The orchestra and the score.
fn pair(files: &[Span], kinds: &[Option<Kind>], sources: &Sources) -> Result<(Option<Span>, Option<Span>)> {
    use Kind::{Orchestra, Score};
    let names = || files.iter().map(|file| format!("`{}`", sources.name(file.file))).collect::<Vec<_>>().join(", ");
    match kinds {
        [] => Ok((None, None)),
        [Some(Orchestra)] => Ok((Some(files[0]), None)),
        [Some(Score)] => Ok((None, Some(files[0]))),
        [Some(Orchestra) | None, Some(Score) | None] => Ok((Some(files[0]), Some(files[1]))),
        [Some(Score) | None, Some(Orchestra) | None] => Ok((Some(files[1]), Some(files[0]))),
        [None] => {
            Err(Diagnostic::error(format!("{} is not a .csd file, an orchestra, a score or a MIDI file", names()))
                .help("a .csd file starts with `<CsoundSynthesizer>`, and an orchestra has `instr` and `endin`"))
        }
        _ => Err(not_one_piece(&names())),
    }
}

fn not_one_piece(names: &str) -> Diagnostic {
    Diagnostic::error(format!("these files are not one piece: {names}"))
        .help("give one .csd file, or one orchestra and one score or song; `render --out-dir DIR` takes many pieces")
}

/// Sorts files into pieces. A score or a song goes with the orchestra of the same name, or with the only orchestra
/// there is. The first file of each piece is the one that names it.
pub fn group(paths: &[PathBuf]) -> Vec<Vec<PathBuf>> {
    if let [only] = paths {
        return vec![vec![only.clone()]];
    }
    let kinds: Vec<_> = paths.iter().map(|path| (path, kind_of_file(path))).collect();
    let of_kind = |wanted: Kind| kinds.iter().filter(move |(_, kind)| *kind == Some(wanted)).map(|&(path, _)| path);
    let orchestras: Vec<_> = of_kind(Kind::Orchestra).collect();
    let orchestra_for = |score: &Path| match orchestras.as_slice() {
        &[only] => Some(only),
        all => {
            let namesakes = all.iter().filter(|orchestra| orchestra.file_stem() == score.file_stem());
            namesakes.min_by_key(|orchestra| orchestra.parent() != score.parent()).copied()
        }
    };
    let paired: Vec<_> =
        of_kind(Kind::Score).chain(of_kind(Kind::Song)).filter_map(|score| orchestra_for(score)).collect();
    let piece = |&(path, kind): &(&PathBuf, Option<Kind>)| match kind {
        Some(Kind::Score | Kind::Song) => Some([path].into_iter().chain(orchestra_for(path)).cloned().collect()),
        _ => (!paired.contains(&path)).then(|| vec![path.clone()]),
    };
    kinds.iter().filter_map(piece).collect()
}

/// A pipe can be read only once, so it is judged by its name.
fn kind_of_file(path: &Path) -> Option<Kind> {
    if starts_as_midi(path) {
        return Some(Kind::Song);
    }
    let mut sources = Sources::default();
    match path.is_file().then(|| sources.read(path)) {
        Some(Ok(file)) => Kind::of(sources.name(file.file), sources.snippet(file)),
        _ => Kind::of_name(path),
    }
}

fn starts_as_midi(path: &Path) -> bool {
    let mut start = Vec::new();
    path.is_file()
        && File::open(path).and_then(|file| file.take(256).read_to_end(&mut start)).is_ok()
        && midi::is_midi(&start)
}

/// A file that is named as a song, and is not plainly something else, is left to the MIDI reader to judge.
pub fn is_song(path: &Path) -> bool {
    starts_as_midi(path) || (Kind::of_name(path) == Some(Kind::Song) && kind_of_file(path) == Some(Kind::Song))
}

/// Whether a file in a folder of pieces is one by itself.
pub fn is_named_as_piece(path: &Path) -> bool {
    Kind::of_name(path) == Some(Kind::Song) || path.extension().is_some_and(|end| end.eq_ignore_ascii_case("csd"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn content_counts_before_the_name() {
        assert_eq!(Kind::of("a.sco", "instr 1\ni1 = 2\n endin;"), Some(Kind::Orchestra));
        assert_eq!(Kind::of("a.orc", "instr 1 plays first\ni \"Bell\" 0 1"), Some(Kind::Score));
        assert_eq!(Kind::of("a.txt", "<CsoundSynthesizer>\n<CsInstruments>\n"), Some(Kind::Csd));
        assert_eq!(Kind::of("A.SCO", "#include \"b\""), Some(Kind::Score));
        assert_eq!(Kind::of("a", "i1 = 2"), None);
    }

    #[test]
    fn scores_find_their_orchestras() {
        let grouped = |names: &[&str]| {
            let pieces = group(&names.iter().map(PathBuf::from).collect::<Vec<_>>());
            let name =
                |piece: &Vec<PathBuf>| piece.iter().filter_map(|path| path.to_str()).collect::<Vec<_>>().join("+");
            pieces.iter().map(name).collect::<Vec<_>>()
        };
        assert_eq!(grouped(&["x.orc", "a.sco", "c.csd", "b.sco"]), ["a.sco+x.orc", "c.csd", "b.sco+x.orc"]);
        assert_eq!(grouped(&["a.orc", "b.orc", "b.sco", "c.sco"]), ["a.orc", "b.sco+b.orc", "c.sco"]);
    }
}
