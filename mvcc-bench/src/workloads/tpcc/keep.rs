//! Keeping the tables in a store, and finding what earlier runs have done to them.

use mvcc_core::{Storable, Txn, read_only};

use super::checks::Reported;
use super::database::{Database, Partition};
use super::random::Skew;
use super::rows::{CUSTOMERS, DISTRICTS, WarehouseId};
use super::store::{Engine, Table};
use crate::failure::Failure;
use crate::storage::Storage;

/// Keeps a table that has just been loaded, or else recovers one.
fn table<T: Table<Txn, K, V> + Storable + Clone, K, V>(
    storage: &Storage,
    (label, suffix): (&'static str, &str),
    loaded: Option<&T>,
) -> Result<T, Failure> {
    let table = loaded.map_or_else(|| T::holding(label, []), T::clone);
    storage.keep(&format!("{label}{suffix}"), table)
}

/// Without a database that has just been `loaded`, it gives the stored one.
pub fn keep(
    storage: &Storage,
    loaded: Option<&Database<Engine>>,
    warehouses: WarehouseId,
    skew: Skew,
) -> Result<Database<Engine>, Failure> {
    let partition = |id| partition(storage, id, loaded.map(|db| db.partition(id)));
    Ok(Database {
        items: table(storage, ("ITEM", ""), loaded.map(|db| &db.items))?,
        warehouses: table(storage, ("WAREHOUSE", ""), loaded.map(|db| &db.warehouses))?,
        warehouse_ytd: table(storage, ("W_YTD", ""), loaded.map(|db| &db.warehouse_ytd))?,
        partitions: (1..=warehouses).map(partition).collect::<Result<_, _>>()?,
        skew,
    })
}

fn partition(
    storage: &Storage,
    id: WarehouseId,
    loaded: Option<&Partition<Engine>>,
) -> Result<Partition<Engine>, Failure> {
    let suffix = &*format!(" of warehouse {id}");
    macro_rules! tables {
        ($($field:ident: $label:literal,)+) => {
            Partition { $($field: table(storage, ($label, suffix), loaded.map(|it| &it.$field))?,)+ }
        };
    }
    Ok(tables! {
        districts: "DISTRICT",
        district_ytd: "D_YTD",
        next_order: "D_NEXT_O_ID",
        customers: "CUSTOMER",
        accounts: "C_BALANCE",
        customer_data: "C_DATA",
        customers_by_name: "CUSTOMER by name",
        stock: "STOCK",
        stock_counts: "S_QUANTITY",
        history: "HISTORY",
        orders: "ORDER",
        orders_by_customer: "ORDER by customer",
        new_orders: "NEW-ORDER",
        order_lines: "ORDER-LINE",
    })
}

/// What the tables show to have committed since the load, and the number of the last terminal that has paid.
pub fn earlier_runs(db: &Database<Engine>) -> (Reported, u32) {
    let (mut done, mut last_terminal) = (Reported::default(), 0);
    let added = |rows: usize| rows.saturating_sub(DISTRICTS * usize::from(CUSTOMERS)) as u64;
    read_only(|tx| {
        for tables in &db.partitions {
            done.new_orders += added(tables.orders.len(tx));
            done.payments += added(tables.history.len(tx));
            let deliveries = tables
                .accounts
                .values(tx)
                .map(|it| u64::from(it.delivery_count));
            done.delivered_orders += deliveries.sum::<u64>();
            let last = tables.history.keys(tx).next_back();
            last_terminal = last_terminal.max(last.map_or(0, |key| key.terminal()));
        }
    });
    (done, last_terminal)
}
