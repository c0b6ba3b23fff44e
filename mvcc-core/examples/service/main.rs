//! A shop's orders and stock over HTTP. It listens on loopback, and keeps its data in a folder.
//!
//! ```sh
//! cargo run -p mvcc-core --features store --example service -- 3000 shop-data &   # Those are the defaults
//! curl -N localhost:3000/events &                    # Every order, as it is placed and shipped
//! curl -X POST localhost:3000/orders/r1/ada/lamp/2   # Receipt, customer, item and count
//! curl localhost:3000/shipped/r1                     # A long poll
//! curl localhost:3000/customers/ada localhost:3000/stock/lamp
//! ```

#[cfg(test)]
mod tests;

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::response::sse::{Event, Sse};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Router, middleware};
use futures_util::stream::{self, Stream, StreamExt};
use mvcc_core::{Duplicate, Error, FeedError, Options, Txn, read_only, try_wait_for_async};
use mvcc_core::{MvHashMap, MvIndex, MvObject, MvQueue, MvTable, Store, StoreError};
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;

/// The most orders that may wait to be shipped, and the most commits that a listener may fall behind.
const QUEUE_LIMIT: usize = 4;
const FEED_LIMIT: usize = 1000;
const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone, Serialize, Deserialize)]
struct Order {
    receipt: String,
    customer: String,
    item: String,
    count: u32,
    is_shipped: bool,
}

/// Every field is a handle, so a clone shares the data.
#[derive(Clone)]
struct Shop {
    store: Arc<Store>,
    stock: MvHashMap<String, u32>,
    orders: MvTable<u64, Order>,
    by_receipt: MvIndex<String, u64, Order>,
    by_customer: MvIndex<String, u64, Order>,
    last_id: MvObject<u64>,
    to_ship: MvQueue<u64>,
}

impl Shop {
    /// Only a new folder starts with this stock.
    fn open(folder: &std::path::Path, stock: &[(&str, u32)]) -> Result<Self, StoreError> {
        let store = Arc::new(Store::open(folder)?);
        let stock = stock.iter().map(|&(item, n)| (item.into(), n)).collect();
        let mut orders = MvTable::<u64, Order>::builder();
        Ok(Self {
            stock: store.keep("stock", stock)?,
            by_receipt: orders.unique_index("receipt", |order| order.receipt.clone()),
            by_customer: orders.index("customer", |order| order.customer.clone()),
            orders: store.keep("orders", orders.build())?,
            last_id: store.keep("last id", MvObject::new(0))?,
            to_ship: store.keep("to ship", MvQueue::new())?,
            store,
        })
    }

    /// It may fail halfway. Under a `try_` call, that puts the stock back.
    fn place(&self, tx: &mut Txn, order: &Order) -> Result<u64, Failure> {
        let left = self.stock.get_mut(tx, &order.item).ok_or(UNKNOWN)?;
        *left = left.checked_sub(order.count).ok_or(SOLD_OUT)?;
        let id = tx.read(&self.last_id) + 1;
        tx.write(&self.last_id, id);
        self.orders.insert(tx, id, order.clone())?;
        self.to_ship.push_back(tx, id);
        Ok(id)
    }

    /// Gives `None` if there is nothing to ship.
    fn ship(&self, tx: &mut Txn) -> Result<Option<u64>, Failure> {
        let Some(id) = self.to_ship.pop_front(tx) else {
            return Ok(None);
        };
        self.orders.update(tx, &id, |it| it.is_shipped = true)?;
        Ok(Some(id))
    }
}

#[derive(Debug)]
struct Failure(StatusCode, &'static str);

const UNKNOWN: Failure = Failure(StatusCode::NOT_FOUND, "unknown\n");
const SOLD_OUT: Failure = Failure(StatusCode::CONFLICT, "not enough in stock\n");

impl From<Error> for Failure {
    fn from(_: Error) -> Self {
        Self(StatusCode::SERVICE_UNAVAILABLE, "try again\n")
    }
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        eprintln!("{error}");
        Self(StatusCode::INTERNAL_SERVER_ERROR, "the disk has failed\n")
    }
}

impl From<Duplicate> for Failure {
    fn from(_: Duplicate) -> Self {
        Self(StatusCode::CONFLICT, "that receipt has been used\n")
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.0, self.1).into_response()
    }
}

type Reply = Result<String, Failure>;

/// Waits for room in the queue. If the client hangs up meanwhile, nothing is written.
async fn order(shop: State<Shop>, Path(path): Path<(String, String, String, u32)>) -> Reply {
    let (receipt, customer, item, count) = path;
    let order = Order {
        receipt,
        customer,
        item,
        count,
        is_shipped: false,
    };
    let body = |tx: &mut Txn| match shop.to_ship.len(tx) {
        ..QUEUE_LIMIT => Ok(Some(format!("{}\n", shop.place(tx, &order)?))),
        _ => Ok(None),
    };
    let options = Options::new().timeout(PATIENCE);
    options.try_wait_for_async(body).await
}

async fn shipped(shop: State<Shop>, Path(receipt): Path<String>) -> Reply {
    let body = |tx: &mut Txn| {
        let (id, order) = shop.by_receipt.get(tx, &receipt).next().ok_or(UNKNOWN)?;
        Ok(order.is_shipped.then(|| format!("{id}\n")))
    };
    let options = Options::new().timeout(PATIENCE);
    options.try_wait_for_async(body).await
}

async fn customer(shop: State<Shop>, Path(name): Path<String>) -> String {
    let line = |(id, order): (&u64, &Order)| describe(id, order) + "\n";
    read_only(|tx| shop.by_customer.get(tx, &name).map(line).collect())
}

async fn stock(shop: State<Shop>, Path(item): Path<String>) -> Reply {
    read_only(|tx| Ok(format!("{}\n", shop.stock.get(tx, &item).ok_or(UNKNOWN)?)))
}

/// The orders so far, and then each change. A listener that lags is cut off, and can start again.
async fn events(shop: State<Shop>) -> Sse<impl Stream<Item = Result<Event, FeedError>>> {
    let event = |(id, order): (&u64, &Order)| Event::default().data(describe(id, order));
    let (snapshot, feed) = shop.orders.changes(FEED_LIMIT);
    let so_far: Vec<_> = snapshot.view(|tx| shop.orders.iter(tx).map(event).collect());
    let commits = stream::unfold((feed, shop), |(mut feed, shop)| async {
        let commit = feed.recv_async().await.ok()?;
        shop.store.sync_async().await.ok()?;
        Some((commit, (feed, shop)))
    });
    let changes = commits.flat_map(|commit| stream::iter(commit.changes));
    let later = changes.filter_map(move |it| async move { Some(event((&it.key, &it.new?))) });
    Sse::new(stream::iter(so_far).chain(later).map(Ok))
}

fn describe(id: &u64, order: &Order) -> String {
    let state = if order.is_shipped {
        "shipped"
    } else {
        "placed"
    };
    format!("{id} {state} {} {}", order.count, order.item)
}

/// Holds every answer back until all that it tells of is on the disk.
async fn when_durable(shop: State<Shop>, response: Response) -> Result<Response, Failure> {
    shop.store.sync_async().await?;
    Ok(response)
}

async fn ship_for_ever(shop: Shop) {
    loop {
        if let Err(failure) = try_wait_for_async(|tx| shop.ship(tx)).await {
            eprintln!("shipping failed: {failure:?}");
            // A store that has failed refuses every further commit.
            if shop.store.sync_async().await.is_err() {
                return;
            }
        }
    }
}

async fn serve(shop: Shop, listener: TcpListener) -> std::io::Result<()> {
    let routes = Router::new()
        .route("/orders/{receipt}/{customer}/{item}/{count}", post(order))
        .route("/shipped/{receipt}", get(shipped))
        .route("/customers/{name}", get(customer))
        .route("/stock/{item}", get(stock))
        .route("/events", get(events))
        .layer(middleware::map_response_with_state(
            shop.clone(),
            when_durable,
        ));
    axum::serve(listener, routes.with_state(shop)).await
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let port = std::env::args().nth(1).map_or(Ok(3000), |it| it.parse())?;
    let folder = std::env::args_os().nth(2).unwrap_or("shop-data".into());
    let shop = Shop::open(folder.as_ref(), &[("lamp", 100), ("desk", 20)])?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await?;
    println!("listening on http://{}", listener.local_addr()?);
    tokio::spawn(ship_for_ever(shop.clone()));
    Ok(serve(shop, listener).await?)
}
