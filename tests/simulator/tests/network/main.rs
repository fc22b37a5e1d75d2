mod seeds;
mod stories;
mod votes;
