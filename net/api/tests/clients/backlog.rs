//! Submissions to a node that has fallen behind.

use crate::server::*;

#[test]
fn a_long_line_of_submissions_turns_away_guests_first_and_then_everyone() {
    let server = Server::new();
    let blob = server.sign(GENESIS, pay("ann", 100));
    let submit = json!({"command": "submit", "tx_blob": blob});
    *server.node.stall.lock() = Some(Vec::new());
    let waiting = || server.node.batches.lock().iter().sum::<usize>();
    let mut sockets = Vec::new();
    let mut fill = |count| {
        while waiting() < count {
            let (before, mut socket) = (waiting(), Socket::open(server.admin));
            socket.send(vec![submit.clone(); 64]);
            while waiting() == before {
                std::thread::yield_now();
            }
            sockets.push(socket);
        }
    };
    fill(3072);
    assert_eq!(Socket::open(server.public).ask(submit.clone())["error"], "tooBusy");
    fill(4096);
    assert_eq!(Socket::open(server.admin).ask(submit.clone())["error"], "tooBusy");

    server.node.stall.lock().take();
    sockets.iter_mut().for_each(|socket| assert_eq!(socket.next()["error"], "tooBusy"));
    assert_eq!(Socket::open(server.public).ask(submit)["status"], "success");
}
