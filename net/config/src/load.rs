//! Finds and reads a configuration file.

use std::path::{Path, PathBuf};

use crate::document::Document;
use crate::report::{Place, Report};
use crate::sections;
use crate::settings::{Config, Mode, Validators, xdg_folder};
use crate::text;

/// Reads a file, and the validators file that goes with it, to the end whatever is wrong. Writes nothing.
pub fn load(file: &Path, mode: Mode) -> Report {
    let place = Place::new(file);
    let folder = file.parent().unwrap_or(Path::new(""));
    let mut config = Box::new(Config::base(PathBuf::new()));
    config.file = Some(file.to_owned());
    match text::read(file) {
        Ok(text) => sections::read(Document::parse(&text, place.clone()), folder, mode, &mut config),
        Err(error) => {
            place.error(format!("cannot read the configuration: {error}; check the path and the file"))
        }
    }
    Report { config, problems: place.into_problems() }
}

/// Whom the `text` of a validators file or a configuration trusts, and the network if it names one.
pub fn load_validators(file: &Path, text: &str) -> Result<(Validators, Option<u32>), Report> {
    let (place, folder) = (Place::new(file), file.parent().unwrap_or(Path::new("")));
    let document = Document::parse(text, place.clone());
    let trust = sections::read_trust(document, folder);
    let report = Report { config: Box::new(Config::base(PathBuf::new())), problems: place.into_problems() };
    report.into_result().map(|_| trust)
}

/// The first configuration file in the usual places, ours and xrpld's.
pub fn find_file() -> Option<PathBuf> {
    let user = xdg_folder("XDG_CONFIG_HOME", ".config");
    let user = ["millrace", "xrpld", "ripple"].into_iter().filter_map(|name| Some(user.as_ref()?.join(name)));
    let system = ["/etc/millrace", "/etc/xrpld", "/etc/opt/ripple"].map(PathBuf::from);
    let folders = [PathBuf::from(".")].into_iter().chain(user).chain(system);
    let mut files =
        folders.flat_map(|folder| ["millrace.cfg", "xrpld.cfg", "rippled.cfg"].map(|name| folder.join(name)));
    files.find(|file| file.is_file())
}
