//! The key file, in the format of xrpld's `validator-keys`.

use std::fs::{self, DirBuilder, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::DirBuilderExt;
use std::path::{self, Path, PathBuf};

use millrace_proof::BlsKey;
use millrace_protocol::{KeyPair, KeyType, Reader, SecretKey, TokenKind};
use millrace_simd::hex;
use millrace_trust::{Manifest, is_domain_name};
use serde_json::{Map, Value};
use tempfile::NamedTempFile;

use crate::Result;

pub(super) struct KeyFile {
    pub master: KeyPair,
    /// That of the last token.
    pub sequence: u32,
    pub is_revoked: bool,
    pub domain: Option<String>,
    /// The last token's manifest, or the revocation.
    pub manifest: Option<Manifest>,
    /// The public part of the last token's BLS key.
    pub bls_key: Option<BlsKey>,
    path: PathBuf,
    /// As they were read, so that those of another tool survive.
    members: Map<String, Value>,
    /// Locked, so that two commands at once cannot give two tokens one sequence.
    folder: File,
}

impl KeyFile {
    pub fn create(path: &Path, master: KeyPair) -> Result<Self> {
        let create = || {
            let path = path::absolute(path)?;
            DirBuilder::new().recursive(true).mode(0o700).create(folder_of(&path))?;
            let (folder, members) = (lock_folder(&path)?, Map::new());
            let keys = Self {
                master,
                sequence: 0,
                is_revoked: false,
                domain: None,
                manifest: None,
                bls_key: None,
                path,
                members,
                folder,
            };
            keys.draft()?.persist_noclobber(&keys.path)?;
            keys.folder.sync_all().map(|()| keys)
        };
        create().map_err(|error: io::Error| match (error.kind(), path.display()) {
            (ErrorKind::AlreadyExists, path) => format!("{path} exists already, and is left as it is").into(),
            (_, path) => format!("cannot create {path}: {error}").into(),
        })
    }

    pub fn open(path: &Path) -> Result<Self> {
        let unreadable = |error: io::Error| format!("cannot read {}: {error}", path.display());
        // A link is followed, so that saving replaces the file and not the link.
        let real_path = fs::canonicalize(path).map_err(unreadable)?;
        let folder = lock_folder(&real_path).map_err(unreadable)?;
        let members = serde_json::from_str(&millrace_config::read_text(&real_path).map_err(unreadable)?)
            .map_err(|_| format!("{} is not a JSON object", path.display()))?;
        // No value is quoted, since any may be the secret.
        Self::read(members, real_path, folder)
            .map_err(|member| format!("`{member}` is missing or invalid in {}", path.display()).into())
    }

    fn read(
        members: Map<String, Value>,
        path: PathBuf,
        folder: File,
    ) -> std::result::Result<Self, &'static str> {
        let text = |name: &'static str| members.get(name).and_then(Value::as_str).ok_or(name);
        let optional = |name: &'static str| members.contains_key(name).then(|| text(name)).transpose();
        let key_type = KeyType::from_name(text("key_type")?).ok_or("key_type")?;
        let secret = SecretKey::from_base58(TokenKind::NodePrivate, text("secret_key")?);
        let sequence = members.get("token_sequence").and_then(|number| number.as_u64()?.try_into().ok());
        let domain = match optional("domain")? {
            None | Some("") => None,
            Some(domain) if is_domain_name(domain) => Some(domain.to_owned()),
            Some(_) => return Err("domain"),
        };
        let decode =
            |digits| hex::decode(digits).and_then(|bytes| Manifest::decode(&bytes)).ok_or("manifest");
        let decode_bls = |digits| {
            hex::decode(digits).and_then(|bytes| BlsKey::read(&mut Reader::new(&bytes))).ok_or("bls_key")
        };
        Ok(Self {
            master: secret.and_then(|secret| KeyPair::from_secret(key_type, secret)).ok_or("secret_key")?,
            sequence: sequence.ok_or("token_sequence")?,
            is_revoked: members.get("revoked").and_then(Value::as_bool).ok_or("revoked")?,
            domain,
            manifest: optional("manifest")?.map(decode).transpose()?,
            bls_key: optional("bls_key")?.map(decode_bls).transpose()?,
            path,
            members,
            folder,
        })
    }

    pub fn public_key(&self) -> String {
        self.master.public().to_base58(TokenKind::NodePublic)
    }

    /// Replaces the file in one step, and returns once that is durable.
    pub fn save(&self) -> Result {
        let replace = || {
            self.draft()?.persist(&self.path)?;
            self.folder.sync_all()
        };
        replace().map_err(|error: io::Error| format!("cannot write {}: {error}", self.path.display()).into())
    }

    /// The new contents, beside the file. A temporary file is its owner's alone from the start.
    fn draft(&self) -> io::Result<NamedTempFile> {
        let mut members = self.members.clone();
        for (name, value) in [
            ("key_type", Value::from(self.master.public().key_type().name())),
            ("public_key", self.public_key().into()),
            ("secret_key", self.master.secret().to_base58(TokenKind::NodePrivate).into()),
            ("token_sequence", self.sequence.into()),
            ("revoked", self.is_revoked.into()),
            ("domain", self.domain.clone().into()),
            ("manifest", self.manifest.as_ref().map(|manifest| hex::to_string(&manifest.to_bytes())).into()),
            ("bls_key", self.bls_key.as_ref().map(|key| hex::to_string(&key.to_bytes())).into()),
        ] {
            match value {
                Value::Null => members.remove(name),
                value => members.insert(name.to_owned(), value),
            };
        }
        let mut draft = NamedTempFile::new_in(folder_of(&self.path))?;
        draft.write_all(format!("{:#}\n", Value::Object(members)).as_bytes())?;
        draft.as_file().sync_all().map(|()| draft)
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

fn lock_folder(path: &Path) -> io::Result<File> {
    let folder = File::open(folder_of(path))?;
    folder.lock().map(|()| folder)
}
