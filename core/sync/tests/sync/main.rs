mod ledgers;
mod serving;
mod sets;
mod world;
