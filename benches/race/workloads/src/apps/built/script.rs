//! rhai as an application's scripting language.

use crate::programs::digest;
use crate::{Reading, Rng};
use rhai::{Array, Dynamic, Engine, Scope};

const SCRIPT: &str = r#"
    let orders = lines.map(|line| {
        let fields = line.split(",");
        #{ customer: fields[0], cents: parse_int(fields[1]), items: fields[2].split(" ") }
    });
    let accounts = #{};
    for order in orders {
        if !accounts.contains(order.customer) {
            accounts[order.customer] = #{ name: order.customer.to_upper(), cents: 0, items: [] };
        }
        accounts[order.customer].cents += order.cents;
        accounts[order.customer].items += order.items.filter(|item| item.len > 4);
    }
    let ranking = accounts.values();
    ranking.sort(|a, b| b.cents - a.cents);
    let report = "";
    for account in ranking {
        report += `${account.name} owes ${account.cents} for ${account.items}; `;
    }
    report
"#;

pub fn run() -> Reading {
    let mut rng = Rng::new(1);
    let customers: Vec<_> = (0..1_000).map(|_| rng.word()).collect();
    let mut total = 0;
    let line = |_| {
        let cents = rng.below(50_000);
        total += cents;
        Dynamic::from(format!("{},{cents},{}", rng.pick(&customers), rng.phrase(1, 6)))
    };
    let lines: Array = (0..10_000).map(line).collect();
    Reading::take(|| {
        let engine = Engine::new();
        let report = |_| {
            let mut scope = Scope::new();
            scope.push("lines", lines.clone());
            let report: String = engine.eval_with_scope(&mut scope, SCRIPT).expect("the script is valid");
            let owed: usize = report.split(' ').filter_map(|word| word.parse::<usize>().ok()).sum();
            assert_eq!(owed, total, "the accounts do not add up to the orders");
            digest(&report)
        };
        (0..6).map(report).sum()
    })
}
