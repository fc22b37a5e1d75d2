//! What is wrong with a file, or worth knowing about it.

use std::cell::RefCell;
use std::fmt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::settings::Config;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// The node starts, but a line does not do what its author may expect.
    Notice,
    /// The node does not start.
    Error,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    pub severity: Severity,
    pub file: PathBuf,
    /// From 1; `None` is about the whole file.
    pub line: Option<usize>,
    /// What is the matter and how to fix it. Never holds a secret.
    pub message: String,
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        if let Some(line) = self.line {
            write!(f, ":{line}")?;
        }
        f.write_str(match self.severity {
            Severity::Notice => ": notice: ",
            Severity::Error => ": error: ",
        })?;
        // The message quotes the file, which must not get to drive the terminal.
        self.message.chars().try_for_each(|c| match c.is_control() {
            true => write!(f, "{}", c.escape_default()),
            false => write!(f, "{c}"),
        })
    }
}

/// The outcome of reading a file. It prints as `millrace check-config` shows it.
#[derive(Clone, Debug)]
pub struct Report {
    pub(crate) config: Box<Config>,
    pub(crate) problems: Vec<Problem>,
}

impl Report {
    /// By file, then by line.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    pub fn has_errors(&self) -> bool {
        self.count(Severity::Error) > 0
    }

    /// The settings and the notices to log, unless there is an error.
    pub fn into_result(self) -> Result<(Config, Vec<Problem>), Self> {
        if self.has_errors() { Err(self) } else { Ok((*self.config, self.problems)) }
    }

    fn count(&self, severity: Severity) -> usize {
        self.problems.iter().filter(|problem| problem.severity == severity).count()
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for problem in &self.problems {
            writeln!(f, "{problem}")?;
        }
        let counted = |severity, noun| match self.count(severity) {
            0 => format!("no {noun}s"),
            1 => format!("1 {noun}"),
            count => format!("{count} {noun}s"),
        };
        writeln!(f, "{}, {}", counted(Severity::Error, "error"), counted(Severity::Notice, "notice"))
    }
}

impl std::error::Error for Report {}

/// A file or a line of one, against which problems are noted.
#[derive(Clone)]
pub(crate) struct Place {
    file: Rc<Path>,
    line: Option<usize>,
    problems: Rc<RefCell<Vec<Problem>>>,
}

impl Place {
    pub fn new(file: &Path) -> Self {
        Self { file: file.into(), line: None, problems: Rc::default() }
    }

    /// Another file whose problems go in the same report.
    pub fn other_file(&self, file: &Path) -> Self {
        Self { file: file.into(), line: None, ..self.clone() }
    }

    pub fn at_line(&self, line: usize) -> Self {
        Self { line: Some(line), ..self.clone() }
    }

    pub fn file(&self) -> &Path {
        &self.file
    }

    pub fn error(&self, message: impl Into<String>) {
        self.note(Severity::Error, message.into());
    }

    pub fn notice(&self, message: impl Into<String>) {
        self.note(Severity::Notice, message.into());
    }

    /// A default in `[server]` is met once for each port, but reported once.
    fn note(&self, severity: Severity, message: String) {
        const MAX_PROBLEMS_OF_A_SEVERITY: usize = 200;
        let problem = Problem { severity, file: self.file.to_path_buf(), line: self.line, message };
        let mut problems = self.problems.borrow_mut();
        let alike = problems.iter().filter(|other| other.severity == severity).count();
        if alike < MAX_PROBLEMS_OF_A_SEVERITY && !problems.contains(&problem) {
            problems.push(problem);
        }
    }

    /// Every problem so far, this file's first.
    pub fn into_problems(self) -> Vec<Problem> {
        let mut problems = self.problems.take();
        problems.sort_by_key(|problem| (problem.file != *self.file, problem.line));
        problems
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        self.line.map_or(Ok(()), |line| write!(f, ":{line}"))
    }
}
