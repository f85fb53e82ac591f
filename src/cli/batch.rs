//! Many pieces, each to its own file, several at a time.

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use super::arguments::Render;
use super::console::{self, Console};
use super::job::{self, Job, Request};
use super::{Status, refuse, spawn};
use crate::audio::cannot_write;
use crate::piece;
use crate::source::Diagnostic;

struct Task {
    inputs: Vec<PathBuf>,
    output: PathBuf,
}

pub fn render(arguments: &Render, folder: &Path) -> Status {
    let mut tasks = tasks(arguments, folder);
    let mut namers = HashMap::new();
    for Task { inputs, output } in &tasks {
        if let Some(other) = namers.insert(output, &inputs[0]) {
            let [other, this, output] = [other, &inputs[0], output].map(|path| path.display());
            let error = Diagnostic::error(format!("`{other}` and `{this}` would both be written to `{output}`"));
            return refuse(&error.help("rename one, or render it to another folder"), Status::WrongCommandLine);
        }
    }
    if let Err(error) = std::fs::create_dir_all(folder) {
        return refuse(&cannot_write(&folder.display().to_string(), &error), Status::Failed);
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

fn tasks(arguments: &Render, folder: &Path) -> Vec<Task> {
    let task = |inputs: Vec<PathBuf>| {
        let name = Path::new(inputs[0].file_name().unwrap_or("sound".as_ref()));
        Task { output: folder.join(name.with_extension(arguments.default_container().extension())), inputs }
    };
    piece::group(&arguments.piece.inputs).into_iter().map(task).collect()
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
        let helpers: Vec<_> = (1..workers).map_while(|_| spawn(scope, work).ok()).collect();
        let own = work();
        helpers.into_iter().flat_map(|helper| helper.join().unwrap_or_default()).chain(own).collect()
    });
    bar.finish_and_clear();
    outcomes.sort_by_key(|(task, _)| &task.output);
    outcomes
}
