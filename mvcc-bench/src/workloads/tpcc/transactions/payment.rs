//! Payment (clause 2.5).

use std::io::Write;

use rand::Rng as _;

use super::{Origin, Updates, Who};
use crate::workload::Rng;
use crate::workloads::tpcc::database::Database;
use crate::workloads::tpcc::random;
use crate::workloads::tpcc::rows::*;
use crate::workloads::tpcc::store::{Slot, Store, Table};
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

    pub fn run<S: Store>(&self, tx: &mut S::Tx, db: &Database<S>, updates: Updates) -> Output {
        let amount = Cents::from(self.amount);
        let warehouse = db.warehouse(self.warehouse);
        let district = warehouse.district(self.district);
        let home = db
            .warehouse(self.customer_warehouse)
            .district(self.customer_district);
        let id = self.who.find(tx, home);
        let customer = home.customer(id);
        customer.profile.prefetch();
        customer.account.prefetch();

        let warehouse_site = *warehouse.site.read(tx);
        let district_site = *district.site.read(tx);
        updates.apply(tx, &warehouse.ytd, move |ytd| *ytd += amount);
        updates.apply(tx, &district.ytd, move |ytd| *ytd += amount);

        let profile = *customer.profile.read(tx);
        // The new balance is displayed, so this cannot wait for the commit.
        let balance = {
            let mut account = customer.account.modify(tx);
            account.balance -= amount;
            account.ytd_payment += amount;
            account.payment_count += 1;
            account.balance
        };
        let data = (profile.credit == BAD_CREDIT).then(|| {
            let mut data = customer.data.modify(tx);
            *data = Text::join(&[self.note(id).as_bytes(), &data.0]);
            Text::join(&[&data.0])
        });

        let names = [
            warehouse_site.name.as_bytes(),
            b"    ",
            district_site.name.as_bytes(),
        ];
        let row = History {
            customer: id,
            customer_district: self.customer_district,
            customer_warehouse: self.customer_warehouse,
            date: self.date,
            amount: self.amount,
            data: Text::join(&names),
        };
        district.history.insert(tx, self.key, row);

        Output {
            warehouse: warehouse_site.address,
            district: district_site.address,
            customer: id,
            profile,
            balance,
            data,
        }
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
