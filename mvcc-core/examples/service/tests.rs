//! Drives the service over HTTP, on a port of its own.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::{Command, Stdio};
use std::{env, thread};

use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};

use super::*;

/// The service, with nobody shipping yet. Dropping it stops it.
struct Server {
    runtime: Runtime,
    address: SocketAddr,
    shop: Shop,
    _scratch: Option<TempDir>,
}

impl Server {
    fn start(stock: &[(&str, u32)]) -> Self {
        let scratch = TempDir::new().unwrap();
        let mut server = Self::start_in(scratch.path(), stock);
        server._scratch = Some(scratch);
        server
    }

    fn start_in(folder: &std::path::Path, stock: &[(&str, u32)]) -> Self {
        let mut builder = Builder::new_multi_thread();
        let runtime = builder.worker_threads(3).enable_all().build().unwrap();
        let listener = runtime.block_on(TcpListener::bind((Ipv4Addr::LOCALHOST, 0)));
        let (listener, shop) = (listener.unwrap(), Shop::open(folder, stock).unwrap());
        let address = listener.local_addr().unwrap();
        runtime.spawn(serve(shop.clone(), listener));
        Self {
            runtime,
            address,
            shop,
            _scratch: None,
        }
    }

    fn start_shipping(&self) {
        self.runtime.spawn(ship_for_ever(self.shop.clone()));
    }

    fn send(&self, request: &str) -> TcpStream {
        send(self.address, request)
    }

    fn call(&self, request: &str) -> (u16, String) {
        reply(self.send(request))
    }

    /// The data of each event.
    fn listen(&self) -> impl Iterator<Item = String> + use<> {
        let stream = BufReader::new(self.send("GET /events"));
        let mut lines = stream.lines().map(Result::unwrap);
        assert!(lines.next().unwrap().contains("200"));
        lines.filter_map(|line| Some(line.strip_prefix("data: ")?.to_owned()))
    }
}

/// In HTTP/1.0 a body is not chunked, and ends with its connection.
fn send(address: SocketAddr, request: &str) -> TcpStream {
    let mut stream = TcpStream::connect(address).unwrap();
    stream.set_read_timeout(Some(2 * PATIENCE)).unwrap();
    let request = format!("{request} HTTP/1.0\r\n\r\n");
    stream.write_all(request.as_bytes()).unwrap();
    stream
}

/// The status and the body.
fn reply(mut stream: TcpStream) -> (u16, String) {
    let mut text = String::new();
    stream.read_to_string(&mut text).unwrap();
    let (head, body) = text.split_once("\r\n\r\n").unwrap();
    (head[9..12].parse().unwrap(), body.trim_end().to_owned())
}

#[test]
fn many_clients_buy_exactly_the_stock() {
    const CLIENTS: usize = 16;
    const RECEIPTS: usize = 20;
    const ORDERS: usize = 100;
    let server = &Server::start(&[("lamp", 2 * ORDERS as u32 + 1)]);
    server.start_shipping();
    let early = server.listen();

    // Two clients try each receipt, and there are more receipts than the stock allows.
    let buy = |client: usize| {
        let mut bought = Vec::new();
        for number in 0..RECEIPTS {
            let receipt = format!("r{}-{number}", client / 2);
            match server.call(&format!("POST /orders/{receipt}/c{client}/lamp/2")) {
                (200, id) => {
                    let shipped = server.call(&format!("GET /shipped/{receipt}"));
                    assert_eq!(shipped, (200, id.clone()));
                    bought.push((receipt, format!("{id} shipped 2 lamp")));
                }
                (status, _) => assert_eq!(status, 409),
            }
        }
        let (_, listed) = server.call(&format!("GET /customers/c{client}"));
        assert!(listed.lines().eq(bought.iter().map(|order| &order.1)));
        bought.into_iter().map(|order| order.0)
    };
    let mut receipts: Vec<String> = thread::scope(|threads| {
        let clients: [_; CLIENTS] = std::array::from_fn(|it| threads.spawn(move || buy(it)));
        let bought = clients.map(|client| client.join().unwrap());
        bought.into_iter().flatten().collect()
    });
    assert_eq!(receipts.len(), ORDERS);
    receipts.sort();
    assert!(receipts.is_sorted_by(|a, b| a < b), "a receipt is repeated");
    assert_eq!(server.call("GET /stock/lamp"), (200, "1".into()));

    let all = |state| (1..=ORDERS).map(move |id| format!("{id} {state} 2 lamp"));
    let (placed, shipped): (Vec<_>, Vec<_>) =
        (early.take(2 * ORDERS)).partition(|event| event.contains("placed"));
    assert!(all("placed").eq(placed) && all("shipped").eq(shipped));
    assert!(all("shipped").eq(server.listen().take(ORDERS)));
}

#[test]
fn a_refused_order_changes_nothing() {
    let server = Server::start(&[("lamp", 5)]);
    assert_eq!(server.call("POST /orders/r/ada/lamp/1"), (200, "1".into()));
    for (request, status) in [
        ("POST /orders/r/bob/lamp/1", 409),
        ("POST /orders/s/bob/lamp/5", 409),
        ("POST /orders/s/bob/lamp/-1", 400),
        ("POST /orders/s/bob/sofa/1", 404),
        ("GET /shipped/s", 404),
    ] {
        assert_eq!(server.call(request).0, status, "{request}");
    }
    assert_eq!(server.call("GET /stock/lamp"), (200, "4".into()));
    assert_eq!(server.call("GET /customers/bob"), (200, String::new()));
}

#[test]
fn an_order_waits_for_room_and_a_poll_for_the_shipping() {
    let server = Server::start(&[("lamp", 100)]);
    let order = |number| server.send(&format!("POST /orders/r{number}/ada/lamp/1"));
    (0..QUEUE_LIMIT).for_each(|number| assert_eq!(reply(order(number)).0, 200));
    let (one_more, poll) = (order(QUEUE_LIMIT), server.send("GET /shipped/r0"));
    for waiting in [&one_more, &poll] {
        let briefly = Duration::from_millis(50);
        waiting.set_read_timeout(Some(briefly)).unwrap();
        assert!(waiting.peek(&mut [0]).is_err(), "it did not wait");
        waiting.set_read_timeout(Some(2 * PATIENCE)).unwrap();
    }
    server.start_shipping();
    assert_eq!(reply(poll), (200, "1".into()));
    assert_eq!(reply(one_more), (200, (QUEUE_LIMIT + 1).to_string()));
}

#[test]
fn every_order_that_was_answered_outlives_a_kill() {
    /// With this set, the test is the service, until it is killed or its input ends.
    const FOLDER_VARIABLE: &str = "MVCC_TEST_SERVICE_FOLDER";
    if let Some(folder) = env::var_os(FOLDER_VARIABLE) {
        let server = Server::start_in(folder.as_ref(), &[("lamp", 10)]);
        println!("\nat {}", server.address);
        std::io::stdin().read_line(&mut String::new()).unwrap();
        return;
    }
    let folder = TempDir::new().unwrap();
    for id in 1..=QUEUE_LIMIT {
        let mut service = Command::new(env::current_exe().unwrap())
            .args(["outlives_a_kill", "--nocapture"])
            .env(FOLDER_VARIABLE, folder.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(service.stdout.take().unwrap()).lines();
        let address = lines.find_map(|line| line.unwrap().strip_prefix("at ")?.parse().ok());
        let answer = reply(send(
            address.unwrap(),
            &format!("POST /orders/r{id}/ada/lamp/2"),
        ));
        service.kill().unwrap();
        service.wait().unwrap();
        assert_eq!(answer, (200, id.to_string()));
    }
    let server = Server::start_in(folder.path(), &[]);
    assert_eq!(server.call("GET /stock/lamp"), (200, "2".into()));
    assert_eq!(
        server.call("GET /customers/ada").1.lines().count(),
        QUEUE_LIMIT
    );
    server.start_shipping();
    assert_eq!(server.call("GET /shipped/r4"), (200, "4".into()));
    assert_eq!(server.call("POST /orders/r1/bob/lamp/1").0, 409);
}
