//! An S3-compatible store as a bucket.
//!
//! A write that fails or runs out of time may still have happened, and the client itself may send it twice.
//! Joining parts has no conditional form there. So writers of one name must have bytes that are as good.

use std::error::Error;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use std::{env, mem};

use bytes::Bytes;
use futures_util::StreamExt;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::path::Path;
use object_store::{
    BackoffConfig, Certificate, ClientOptions, MultipartUpload, ObjectStore, ObjectStoreExt, PutMode,
    PutPayload, RetryConfig,
};
use parking_lot::Mutex;
use tokio::runtime::{self, Runtime};

use crate::bucket::{Bucket, BucketError, Existing, Listed, MAX_OBJECTS, Upload};

const THREADS: usize = 2;
const RETRIES: usize = 3;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);
/// For a read with its retries. A client waits for it.
const READ_TIMEOUT: Duration = Duration::from_secs(4);
const LIST_PAGE_TIMEOUT: Duration = Duration::from_secs(5);
const WRITE_TIMEOUT: Duration = Duration::from_secs(30);
/// A store may take minutes to join the parts of a large object.
const JOIN_TIMEOUT: Duration = Duration::from_secs(600);
/// A transfer gets as much more time as it takes at this rate.
const SLOWEST_BYTES_PER_MS: u64 = 256;
const PART_BYTES: usize = 16 << 20;

#[derive(Clone)]
#[non_exhaustive]
pub enum Credentials {
    Keys {
        id: String,
        secret: String,
        session_token: Option<String>,
    },
    /// `AWS_ACCESS_KEY_ID`, `AWS_SECRET_ACCESS_KEY` and `AWS_SESSION_TOKEN`.
    Environment,
    /// The role of the machine or the container, from its metadata address.
    InstanceMetadata,
    /// Unsigned requests, for a public bucket.
    Anonymous,
}

#[derive(Clone)]
pub struct S3Location {
    pub bucket: String,
    /// With no slash at either end.
    pub prefix: String,
    /// `None` leaves it to the environment, and then to AWS.
    pub endpoint: Option<String>,
    pub region: Option<String>,
    pub credentials: Credentials,
    /// PEM certificates to trust beside the system's.
    pub authorities: Option<Vec<u8>>,
}

pub(crate) struct S3 {
    runtime: Runtime,
    client: AmazonS3,
    prefix: Path,
    /// Whether the last request ran out of time.
    is_stalled: AtomicBool,
    /// Held by the one read that may try a stalled store.
    probe: Mutex<()>,
}

fn settings_error(reason: impl ToString) -> BucketError {
    BucketError::Settings(reason.to_string())
}

fn variable(names: &[&str]) -> Option<String> {
    names.iter().find_map(|name| env::var(name).ok().filter(|value| !value.is_empty()))
}

/// With no keys the client would ask a metadata address, so only that choice leaves it without them.
fn with_credentials(credentials: &Credentials) -> Result<AmazonS3Builder, BucketError> {
    let builder = AmazonS3Builder::new();
    match credentials {
        Credentials::Keys { id, secret, session_token } => {
            if !id.bytes().chain(session_token.iter().flat_map(|t| t.bytes())).all(|b| b.is_ascii_graphic()) {
                return Err(settings_error("a key has a space or a character that is not ASCII"));
            }
            let builder = builder.with_access_key_id(id).with_secret_access_key(secret);
            Ok(session_token.iter().fold(builder, |builder, token| builder.with_token(token)))
        }
        Credentials::Environment => {
            let keys = variable(&["AWS_ACCESS_KEY_ID"]).zip(variable(&["AWS_SECRET_ACCESS_KEY"]));
            let (id, secret) = keys.ok_or_else(|| {
                settings_error(
                    "there are no keys; set `access_key_id` and `secret_access_key`, or AWS_ACCESS_KEY_ID and \
                     AWS_SECRET_ACCESS_KEY, or choose other `credentials`",
                )
            })?;
            let session_token = variable(&["AWS_SESSION_TOKEN"]);
            with_credentials(&Credentials::Keys { id, secret, session_token })
        }
        Credentials::InstanceMetadata => {
            let roles = [
                ("AWS_WEB_IDENTITY_TOKEN_FILE", AmazonS3ConfigKey::WebIdentityTokenFile),
                ("AWS_ROLE_ARN", AmazonS3ConfigKey::RoleArn),
                (
                    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
                    AmazonS3ConfigKey::ContainerCredentialsRelativeUri,
                ),
                ("AWS_CONTAINER_CREDENTIALS_FULL_URI", AmazonS3ConfigKey::ContainerCredentialsFullUri),
                (
                    "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE",
                    AmazonS3ConfigKey::ContainerAuthorizationTokenFile,
                ),
            ];
            let set = roles.into_iter().filter_map(|(name, key)| Some((key, variable(&[name])?)));
            Ok(set.fold(builder, |builder, (key, value)| builder.with_config(key, value)))
        }
        Credentials::Anonymous => {
            Ok(builder.with_access_key_id("").with_secret_access_key("").with_skip_signature(true))
        }
    }
}

/// The client panics on an address that it cannot put in a request.
fn checked_endpoint(text: &str) -> Result<String, BucketError> {
    let is_plain = |url: &reqwest::Url| {
        let is_host = |host: &str| host.bytes().all(|b| b.is_ascii_alphanumeric() || b".-_:[]".contains(&b));
        let is_path = url.path().bytes().all(|b| b.is_ascii_alphanumeric() || b"/.-_".contains(&b));
        let has_more =
            !url.username().is_empty() || url.password().or(url.query()).or(url.fragment()).is_some();
        matches!(url.scheme(), "http" | "https")
            && url.host_str().is_some_and(is_host)
            && is_path
            && !has_more
    };
    let url = reqwest::Url::parse(text).ok().filter(is_plain);
    url.map(String::from)
        .ok_or_else(|| settings_error("the endpoint is not a plain http:// or https:// address"))
}

fn client(location: &S3Location) -> Result<AmazonS3, BucketError> {
    let endpoint =
        location.endpoint.clone().or_else(|| variable(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL"]));
    let endpoint = endpoint.as_deref().map(checked_endpoint).transpose()?;
    let region = location.region.clone().or_else(|| variable(&["AWS_REGION", "AWS_DEFAULT_REGION"]));
    let region = region.unwrap_or_else(|| "us-east-1".to_owned());
    if !region.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)) {
        return Err(settings_error("the region is not a name such as us-east-1"));
    }
    let mut options = ClientOptions::new()
        .with_allow_http(endpoint.as_ref().is_some_and(|endpoint| endpoint.starts_with("http:")))
        .with_connect_timeout(CONNECT_TIMEOUT)
        .with_timeout_disabled();
    if let Some(pem) = &location.authorities {
        let authorities = Certificate::from_pem_bundle(pem).map_err(settings_error)?;
        options = authorities.into_iter().fold(options, ClientOptions::with_root_certificate);
    }
    let (init_backoff, max_backoff) = (Duration::from_millis(40), Duration::from_millis(500));
    let backoff = BackoffConfig { init_backoff, max_backoff, base: 2.0 };
    let builder = with_credentials(&location.credentials)?
        .with_bucket_name(&location.bucket)
        .with_region(region)
        // Not every store has the bulk form.
        .with_disable_bulk_delete(true)
        .with_client_options(options)
        .with_retry(RetryConfig { backoff, max_retries: RETRIES, retry_timeout: JOIN_TIMEOUT });
    endpoint.into_iter().fold(builder, AmazonS3Builder::with_endpoint).build().map_err(settings_error)
}

/// The root cause alone. The rest names the address, and a store's answer may repeat a key.
fn reason(error: &object_store::Error) -> String {
    let causes = std::iter::successors(Some(error as &dyn Error), |&error| error.source());
    let text = causes.last().map(ToString::to_string).unwrap_or_default();
    let between = |start: &str, end: char| Some(text.split_once(start)?.1.split_once(end)?.0);
    let code =
        between("<Code>", '<').filter(|code| code.len() < 64 && code.chars().all(char::is_alphanumeric));
    match (between("status code: ", ':'), code) {
        (Some(status), Some(code)) => format!("it answered {status} ({code})"),
        (Some(answer), None) | (None, Some(answer)) => format!("it answered {answer}"),
        (None, None) if text.starts_with("Server returned") => "it answered with an error".to_owned(),
        (None, None) => text,
    }
}

fn unavailable(error: object_store::Error) -> BucketError {
    BucketError::Unavailable(reason(&error))
}

fn allowing(timeout: Duration, bytes: u64) -> Duration {
    timeout + Duration::from_millis(bytes / SLOWEST_BYTES_PER_MS)
}

impl S3 {
    pub fn open(location: &S3Location) -> Result<Self, BucketError> {
        let (client, prefix) = (client(location)?, Path::parse(&location.prefix).map_err(settings_error)?);
        let runtime = runtime::Builder::new_multi_thread()
            .worker_threads(THREADS)
            .max_blocking_threads(THREADS)
            .thread_name("bucket")
            .enable_all()
            .build()?;
        Ok(Self { runtime, client, prefix, is_stalled: AtomicBool::new(false), probe: Mutex::new(()) })
    }

    fn path(&self, name: &str) -> Path {
        self.prefix.parts().chain([name.into()]).collect()
    }

    fn wait<T>(&self, timeout: Duration, request: impl Future<Output = T>) -> Result<T, BucketError> {
        let result = self.runtime.block_on(async { tokio::time::timeout(timeout, request).await });
        self.is_stalled.store(result.is_err(), Ordering::Relaxed);
        result.map_err(|_| BucketError::Unavailable(format!("it gave no answer in {} s", timeout.as_secs())))
    }

    fn size(&self, path: &Path) -> Result<Option<u64>, BucketError> {
        match self.wait(READ_TIMEOUT, self.client.head(path))? {
            Ok(object) => Ok(Some(object.size)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(unavailable(error)),
        }
    }

    fn put(&self, path: &Path, payload: PutPayload, existing: Existing) -> Result<(), BucketError> {
        let timeout = allowing(WRITE_TIMEOUT, payload.content_length() as u64);
        if existing == Existing::Keep {
            match self.wait(timeout, self.client.put_opts(path, payload.clone(), PutMode::Create.into()))? {
                Ok(_) => return Ok(()),
                // The client says this for a 409 too, which tells only of a rival request that may yet fail.
                Err(error @ object_store::Error::AlreadyExists { .. }) => {
                    return self.size(path)?.map(drop).ok_or_else(|| unavailable(error));
                }
                // Some stores have no conditional writes.
                Err(error) if reason(&error).contains("501") => {}
                Err(error) => return Err(unavailable(error)),
            }
            if self.size(path)?.is_some() {
                return Ok(());
            }
        }
        self.wait(timeout, self.client.put(path, payload))?.map(drop).map_err(unavailable)
    }
}

impl Bucket for S3 {
    fn read(&self, name: &str, range: Range<u64>) -> Result<Bytes, BucketError> {
        if range.is_empty() {
            return Ok(Bytes::new());
        }
        // A store that hangs holds up one thread, and the first read after it recovers succeeds.
        let stalled = || BucketError::Unavailable("it has stopped answering".to_owned());
        let is_stalled = self.is_stalled.load(Ordering::Relaxed);
        let _probe = is_stalled.then(|| self.probe.try_lock().ok_or_else(stalled)).transpose()?;
        let (path, length) = (self.path(name), range.end - range.start);
        match self.wait(allowing(READ_TIMEOUT, length), self.client.get_range(&path, range))? {
            Ok(bytes) if bytes.len() as u64 == length => Ok(bytes),
            Ok(_) => Err(BucketError::CutShort(name.to_owned())),
            Err(object_store::Error::NotFound { .. }) => Err(BucketError::Missing(name.to_owned())),
            Err(error) if reason(&error).contains("answered 416") => {
                Err(BucketError::CutShort(name.to_owned()))
            }
            Err(error) => Err(unavailable(error)),
        }
    }

    fn list(&self) -> Result<Vec<Listed>, BucketError> {
        let (mut listing, mut objects) = (self.client.list(Some(&self.prefix)), Vec::new());
        for _ in 0..=MAX_OBJECTS {
            let Some(object) = self.wait(LIST_PAGE_TIMEOUT, listing.next())? else {
                objects.sort_unstable();
                return Ok(objects);
            };
            let object = object.map_err(unavailable)?;
            let name = object.location.filename().filter(|name| self.path(name) == object.location);
            objects.extend(name.map(|name| Listed { name: name.to_owned(), bytes: object.size }));
        }
        Err(BucketError::Unavailable("it holds too many objects".to_owned()))
    }

    fn upload(&self, name: &str) -> Result<Box<dyn Upload + '_>, BucketError> {
        Ok(Box::new(Parts { s3: self, path: self.path(name), unsent: Vec::new(), begun: None }))
    }

    fn delete(&self, name: &str) -> Result<(), BucketError> {
        match self.wait(WRITE_TIMEOUT, self.client.delete(&self.path(name)))? {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(unavailable(error)),
        }
    }
}

/// An upload, which takes one request unless it outgrows a part.
struct Parts<'a> {
    s3: &'a S3,
    path: Path,
    unsent: Vec<u8>,
    begun: Option<Box<dyn MultipartUpload>>,
}

impl Parts<'_> {
    fn send_part(&mut self) -> Result<(), BucketError> {
        let s3 = self.s3;
        let upload = match &mut self.begun {
            Some(upload) => upload,
            none => none
                .insert(s3.wait(WRITE_TIMEOUT, s3.client.put_multipart(&self.path))?.map_err(unavailable)?),
        };
        let part = mem::take(&mut self.unsent);
        let timeout = allowing(WRITE_TIMEOUT, part.len() as u64);
        s3.wait(timeout, async { upload.put_part(part.into()).await })?.map_err(unavailable)
    }
}

impl Write for Parts<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.unsent.len() == PART_BYTES {
            self.send_part().map_err(io::Error::other)?;
        }
        let count = bytes.len().min(PART_BYTES - self.unsent.len());
        self.unsent.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Upload for Parts<'_> {
    fn finish(mut self: Box<Self>, existing: Existing) -> Result<(), BucketError> {
        let s3 = self.s3;
        if self.begun.is_none() {
            let payload = mem::take(&mut self.unsent).into();
            return s3.put(&self.path, payload, existing);
        }
        if !self.unsent.is_empty() {
            self.send_part()?;
        }
        if existing == Existing::Keep && s3.size(&self.path)?.is_some() {
            return Ok(());
        }
        if let Some(upload) = &mut self.begun {
            s3.wait(JOIN_TIMEOUT, upload.complete())?.map_err(unavailable)?;
        }
        self.begun = None;
        Ok(())
    }
}

impl Drop for Parts<'_> {
    fn drop(&mut self) {
        if let Some(mut upload) = self.begun.take() {
            // If this fails too, the parts are left to the bucket's lifecycle rule.
            let _ = self.s3.wait(READ_TIMEOUT, upload.abort());
        }
    }
}
