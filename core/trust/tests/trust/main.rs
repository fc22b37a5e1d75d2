mod cast;
mod lists;
mod manifests;
