mod ledgers;
mod recorded;
mod serving;
mod sets;
mod world;
