//! Payment (clause 2.5).

use std::io::Write;

use rand::Rng as _;

use super::Abort::MissingRow;
use super::{Abort, Origin, Updates, Who};
use crate::workload::Rng;
use crate::workloads::tpcc::database::Database;
use crate::workloads::tpcc::keys::*;
use crate::workloads::tpcc::random;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{Store, Table};
use crate::workloads::tpcc::text::Text;

#[derive(Clone, Debug)]
pub struct Input {
    pub warehouse: WarehouseId,
    pub district: DistrictId,
    pub customer_warehouse: WarehouseId,
    pub customer_district: DistrictId,
    pub who: Who,
    pub amount: i32,
    pub date: Date,
    pub key: HistoryKey,
}

#[derive(Debug, PartialEq)]
pub struct Output {
    pub warehouse: Address,
    pub district: Address,
    pub customer: CustomerId,
    pub profile: Profile,
    pub balance: Cents,
    /// The start of C_DATA, for a customer with bad credit.
    pub data: Option<Text<200>>,
}

impl Input {
    pub fn draw(rng: &mut Rng, origin: &Origin, date: Date, key: HistoryKey) -> Self {
        let district = random::district(rng);
        let (customer_warehouse, customer_district) = match origin.remote(rng, 15) {
            Some(other) => (other, random::district(rng)),
            None => (origin.home, district),
        };
        Self {
            warehouse: origin.home,
            district,
            customer_warehouse,
            customer_district,
            who: Who::draw(rng, &origin.skew),
            amount: rng.random_range(100..=500_000),
            date,
            key,
        }
    }

    pub fn run<S: Store>(
        &self,
        tx: &mut S::Tx,
        db: &Database<S>,
        updates: Updates,
    ) -> Result<Output, Abort> {
        let amount = Cents::from(self.amount);
        let add = move |ytd: &mut Cents| *ytd += amount;
        let tables = db.partition(self.warehouse);
        let warehouse_site = (updates.apply(tx, &db.warehouse_ytd, self.warehouse, add))
            .and(db.warehouses.copied(tx, self.warehouse))
            .ok_or(MissingRow("WAREHOUSE"))?;
        let district_site = (updates.apply(tx, &tables.district_ytd, self.district, add))
            .and(tables.districts.copied(tx, self.district))
            .ok_or(MissingRow("DISTRICT"))?;

        let home = db.partition(self.customer_warehouse);
        let customer @ CustomerKey(_, id) = self.who.find(tx, home, self.customer_district)?;
        let profile = home.customers.copied(tx, customer);
        let profile = profile.ok_or(MissingRow("CUSTOMER"))?;
        // The new balance is displayed, so this cannot wait for the commit.
        let balance = {
            let account = home.accounts.get_mut(tx, customer);
            let mut account = account.ok_or(MissingRow("CUSTOMER"))?;
            account.balance -= amount;
            account.ytd_payment += amount;
            account.payment_count += 1;
            account.balance
        };
        let data = if profile.credit == BAD_CREDIT {
            let data = home.customer_data.get_mut(tx, customer);
            let mut data = data.ok_or(MissingRow("CUSTOMER"))?;
            *data = Text::join(&[self.note(id).as_bytes(), &data.0]);
            Some(Text::join(&[&data.0]))
        } else {
            None
        };

        let names = [
            warehouse_site.name.as_bytes(),
            b"    ",
            district_site.name.as_bytes(),
        ];
        let row = History {
            customer: id,
            customer_district: self.customer_district,
            customer_warehouse: self.customer_warehouse,
            district: self.district,
            date: self.date,
            amount: self.amount,
            data: Text::join(&names),
        };
        tables.history.insert(tx, self.key, row);

        Ok(Output {
            warehouse: warehouse_site.address,
            district: district_site.address,
            customer: id,
            profile,
            balance,
            data,
        })
    }

    /// What goes in front of C_DATA.
    fn note(&self, customer: CustomerId) -> Text<48> {
        let mut note = Text::default();
        write!(
            &mut note.0[..],
            "{customer} {} {} {} {} {}.{:02} ",
            self.customer_district,
            self.customer_warehouse,
            self.district,
            self.warehouse,
            self.amount / 100,
            self.amount % 100,
        )
        .expect("the longest numbers fit");
        note
    }
}
