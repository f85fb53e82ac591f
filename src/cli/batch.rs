//! Many pieces, each to its own file, several at a time.

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use super::arguments::Render;
use super::console::{self, Console};
use super::job::{self, Job, Request};
use super::{Status, refuse};
use crate::audio::cannot_write;
use crate::piece;
use crate::source::{Diagnostic, Result};

struct Task {
    inputs: Vec<PathBuf>,
    output: PathBuf,
}

/// One of several shares of a batch, which between them hold each piece once.
#[derive(Clone, Copy)]
pub struct Shard {
    index: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let numbers = text.split_once('/').and_then(|(number, count)| number.parse().ok().zip(count.parse().ok()));
        let shard = numbers.filter(|(number, count)| (1..=*count).contains(number));
        shard.map(|(number, count)| Self { index: number - 1, count }).ok_or("it must be K/N, with K from 1 to N")
    }
}

pub fn render(arguments: &Render, folder: &Path) -> Status {
    let mut tasks = match tasks(arguments, folder) {
        Ok(tasks) => tasks,
        Err(error) => return refuse(&error, Status::Failed),
    };
    let mut namers = HashMap::new();
    for Task { inputs, output } in &tasks {
        if let Some(other) = namers.insert(output, &inputs[0]) {
            let [other, this, output] = [other, &inputs[0], output].map(|path| path.display());
            let error = Diagnostic::error(format!("`{other}` and `{this}` would both be written to `{output}`"));
            return refuse(&error.help("rename one, or render it to another folder"), Status::WrongCommandLine);
        }
    }
    if let Some(Shard { index, count }) = arguments.shard {
        // Sorted, so that every machine makes the same shares whatever order its shell lists the files in.
        tasks.sort_by(|a, b| a.output.cmp(&b.output));
        tasks = tasks.into_iter().skip(index).step_by(count).collect();
    }
    for folder in tasks.iter().filter_map(|task| task.output.parent()) {
        if let Err(error) = std::fs::create_dir_all(folder) {
            return refuse(&cannot_write(&folder.display().to_string(), &error), Status::Failed);
        }
    }
    let count = tasks.len();
    tasks.retain(|task| !(arguments.skip_existing && task.output.is_file()));

    let outcomes = run_all(&tasks, arguments);
    let with_status = |wanted| outcomes.iter().filter(move |(_, status)| *status == wanted).map(|(task, _)| task);
    let failed: Vec<_> = with_status(Status::Failed).map(|task| task.inputs[0].display().to_string()).collect();
    let (done, skipped) = (with_status(Status::Done).count(), count - tasks.len());
    let listed = if failed.is_empty() { String::new() } else { format!(": {}", failed.join(", ")) };
    let report = format!("{done} of {count} rendered, {skipped} skipped, {} failed{listed}\n", failed.len());
    Console::standard_error().message(&report);
    match (job::is_interrupted(), done == tasks.len()) {
        (true, _) => Status::Interrupted,
        (false, true) => Status::Done,
        (false, false) => Status::Failed,
    }
}

/// What is found in a folder keeps its place below that folder.
fn tasks(arguments: &Render, folder: &Path) -> Result<Vec<Task>> {
    let (mut files, mut names) = (Vec::new(), HashMap::new());
    for input in &arguments.piece.inputs {
        if !input.is_dir() {
            files.push(input.clone());
            continue;
        }
        let found = pieces_below(input)?;
        if found.is_empty() {
            return Err(Diagnostic::error(format!("there is no MIDI or .csd file in `{}`", input.display())));
        }
        files.extend(found.iter().map(|name| input.join(name)));
        names.extend(found.into_iter().map(|name| (input.join(&name), name)));
    }
    let task = |inputs: Vec<PathBuf>| {
        let bare = Path::new(inputs[0].file_name().unwrap_or("sound".as_ref()));
        let name = names.get(&inputs[0]).map_or(bare, PathBuf::as_path);
        Task { output: folder.join(name.with_extension(arguments.default_container().extension())), inputs }
    };
    Ok(piece::group(&files).into_iter().map(task).collect())
}

/// Sorted, and relative to `root`. Hidden files and links to folders are passed over.
fn pieces_below(root: &Path) -> Result<Vec<PathBuf>> {
    let (mut folders, mut found) = (vec![PathBuf::new()], Vec::new());
    while let Some(folder) = folders.pop() {
        let path = root.join(&folder);
        let entries = path.read_dir().and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        for entry in entries.map_err(|error| Diagnostic::error(format!("cannot read `{}`: {error}", path.display())))? {
            let name = folder.join(entry.file_name());
            match entry.file_type() {
                _ if entry.file_name().as_encoded_bytes().starts_with(b".") => {}
                Ok(kind) if kind.is_dir() => folders.push(name),
                _ => found.extend(piece::is_named_as_piece(&name).then_some(name)),
            }
        }
    }
    found.sort();
    Ok(found)
}

fn run_all<'a>(tasks: &'a [Task], arguments: &Render) -> Vec<(&'a Task, Status)> {
    let wanted = arguments.jobs.or_else(|| thread::available_parallelism().ok()).unwrap_or(NonZeroUsize::MIN);
    let workers = arguments.threads.map_or(wanted, |threads| threads.min(wanted)).get().min(tasks.len());
    let bar = console::bar("{wide_bar} {pos} of {len} pieces", tasks.len() as u64);
    bar.tick();
    let next = AtomicUsize::new(0);
    let work = || {
        let mut outcomes = Vec::new();
        while let Some(task) = tasks.get(next.fetch_add(1, Ordering::Relaxed)).filter(|_| !job::is_interrupted()) {
            let console = Console::standard_error();
            console.set_bar(Some(bar.clone()));
            outcomes.push((task, Job::new(&task.inputs, Request::Render(arguments, &task.output), console).render()));
            bar.inc(1);
        }
        outcomes
    };
    // This thread is one of the workers, so the batch is done even if no other can be started.
    let mut outcomes: Vec<_> = thread::scope(|scope| {
        let helpers: Vec<_> = (1..workers).map_while(|_| crate::engine::stack::spawn(scope, work).ok()).collect();
        let own = work();
        helpers.into_iter().flat_map(|helper| helper.join().unwrap_or_default()).chain(own).collect()
    });
    bar.finish_and_clear();
    outcomes.sort_by_key(|(task, _)| &task.output);
    outcomes
}
