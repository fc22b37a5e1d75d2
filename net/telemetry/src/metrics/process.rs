//! The process, its threads and its queues. The `process_` names are those of Prometheus's own clients.

use std::fs;

use millrace_runtime::{outbox_load, queue_loads, thread_loads};

use super::Report;

/// The unit of times in `/proc/PID/stat`.
const TICKS_PER_S: f64 = 100.0;
const KIB: f64 = 1024.0;

/// One of the kernel's files. A figure that it lacks is left out of the report.
struct Table(String);

impl Table {
    fn read(path: &str) -> Self {
        Self(fs::read_to_string(path).unwrap_or_default())
    }

    /// The first number on the line that starts with `name`.
    fn get(&self, name: &str) -> Option<f64> {
        self.0.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
    }

    /// A field of `stat`, by its number in proc(5).
    fn seconds(&self, field: usize) -> Option<f64> {
        Some(self.0.rsplit_once(") ")?.1.split(' ').nth(field - 3)?.parse::<f64>().ok()? / TICKS_PER_S)
    }
}

pub(super) fn write(report: &mut Report) {
    let [stat, status, limits, io] =
        ["stat", "status", "limits", "io"].map(|file| Table::read(&format!("/proc/self/{file}")));
    let sum = |one: Option<f64>, other: Option<f64>| Some(one? + other?);
    let bytes = |name| status.get(name).map(|kib| kib * KIB);
    let started = sum(Table::read("/proc/stat").get("btime"), stat.seconds(22));
    let descriptors = fs::read_dir("/proc/self/fd").ok().map(|entries| entries.count() as f64);
    for (name, help, figure) in [
        ("process_start_time_seconds", "When the process started, since 1970.", started),
        ("process_resident_memory_bytes", "Memory in use.", bytes("VmRSS:")),
        ("process_virtual_memory_bytes", "Address space in use.", bytes("VmSize:")),
        ("process_open_fds", "Open files and sockets.", descriptors),
        ("process_max_fds", "The limit on those.", limits.get("Max open files")),
    ] {
        figure.inspect(|&figure| report.gauge(name, help).set(figure));
    }
    for (name, help, figure) in [
        ("process_cpu_seconds_total", "CPU time used.", sum(stat.seconds(14), stat.seconds(15))),
        ("millrace_storage_read_bytes_total", "Bytes read from disks.", io.get("read_bytes:")),
        ("millrace_storage_written_bytes_total", "Bytes written to disks.", io.get("write_bytes:")),
    ] {
        figure.inspect(|&figure| report.counter(name, help).set(figure));
    }
    write_threads(report);
    write_queues(report);
}

fn write_threads(report: &mut Report) {
    let threads = thread_loads();
    report
        .gauge("millrace_threads", "Threads of each name.")
        .by("thread", threads.iter().map(|one| (&*one.name, one.threads as f64)));
    report
        .counter("millrace_thread_cpu_seconds_total", "CPU time used; its rate is the thread's load.")
        .by("thread", threads.iter().map(|one| (&*one.name, one.cpu.as_secs_f64())));
    report
        .counter("millrace_thread_waiting_seconds_total", "Time spent ready to run, without a core.")
        .by("thread", threads.iter().map(|one| (&*one.name, one.waiting.as_secs_f64())));
}

fn write_queues(report: &mut Report) {
    let (queues, outboxes) = (queue_loads(), outbox_load());
    report
        .gauge("millrace_queue_depth", "Messages or jobs that wait.")
        .by("queue", queues.iter().map(|one| (one.name, one.depth as f64)));
    report
        .gauge("millrace_queue_capacity", "How many can wait.")
        .by("queue", queues.iter().map(|one| (one.name, one.capacity as f64)));
    let drops = report.counter("millrace_queue_dropped_total", "Messages or jobs that a queue refused.");
    for queue in &queues {
        drops.add(&[("queue", queue.name), ("reason", "full")], queue.dropped_full as f64);
        drops.add(&[("queue", queue.name), ("reason", "stopped")], queue.dropped_stopped as f64);
    }
    drops.add(&[("queue", "outbox"), ("reason", "full")], outboxes.overflows as f64);
    report.gauge("millrace_outboxes", "Open WebSockets and webhooks.").set(outboxes.open as f64);
    report.gauge("millrace_outbox_bytes", "Stream messages that wait.").set(outboxes.queued_bytes as f64);
}
