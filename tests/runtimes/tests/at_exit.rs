//! Runs the program under `GROVE_LEAKS=fail`.

use std::process::Command;

fn run(args: &[&str]) -> (Option<i32>, String) {
    let output = Command::new(env!("CARGO_BIN_EXE_grove-runtime-tests")).args(args).env("GROVE_LEAKS", "fail").output();
    let output = output.unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn a_clean_program_reports_nothing() {
    (0..10).for_each(|_| assert_eq!(run(&[]), (Some(0), String::new())));
}

#[test]
fn a_leak_in_a_task_is_reported() {
    let (status, report) = run(&["leak"]);
    assert!(status == Some(23) && report.contains("serve"), "{status:?}: {report}");
}
