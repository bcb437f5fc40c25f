//! What each program must say and return.

use std::process::Command;
use std::{env, thread};

use crate::programs::*;

const PROGRAM: &str = "GROVE_TEST_PROGRAM";
const FAIL: &[(&str, &str)] = &[("GROVE_LEAKS", "fail")];
const THE_BOX: &[&str] = &["this process leaked 111 B in 1 block\n", "forget_a_box"];

#[derive(Clone, Copy)]
struct Case {
    name: &'static str,
    program: fn(),
    env: &'static [(&'static str, &'static str)],
    status: i32,
    /// What stderr contains. With none, it is empty.
    says: &'static [&'static str],
    prints: Option<&'static str>,
}

fn silent(name: &'static str, program: fn()) -> Case {
    Case { name, program, env: FAIL, status: 0, says: &[], prints: None }
}

fn fails(name: &'static str, program: fn(), says: &'static [&'static str]) -> Case {
    Case { status: 23, says, ..silent(name, program) }
}

fn cases() -> Vec<Case> {
    let the_box = |name| fails(name, forgotten_box, THE_BOX);
    vec![
        silent("statics_thread_locals_and_channels_are_no_leaks", clean),
        silent("a_pointer_deep_in_a_sparse_block_counts", sparse),
        silent("what_running_threads_hold_is_no_leak", busy_threads),
        silent("the_names_of_running_threads_are_no_leaks", named_threads),
        silent("a_thread_that_blocks_signals_causes_no_report", deaf_thread),
        silent("frames_that_are_live_at_exit_are_roots", exit_with_live_frames),
        silent("the_main_thread_is_a_root_when_another_exits", exit_from_another_thread),
        silent("a_pool_and_a_finished_threads_name_are_no_leaks", pool_and_handle_in_statics),
        fails("a_thread_with_a_small_stack_can_exit", leak_and_exit_on_a_small_stack, THE_BOX),
        silent("a_tracer_can_print_until_the_end", traced_to_the_end),
        Case { prints: Some("no newline"), ..the_box("a_forgotten_box_fails_and_output_is_flushed_once") },
        Case { env: &[], status: 0, ..the_box("by_default_a_leak_is_only_reported") },
        Case { env: &[("GROVE_LEAKS", "off")], ..silent("the_check_can_be_switched_off", forgotten_box) },
        Case {
            env: &[("GROVE_LEAKS", "loud")],
            status: 0,
            says: &["accepts off, report or fail", "111 B"],
            ..the_box("a_bad_setting_is_named_and_the_default_is_used")
        },
        Case {
            env: &[("GROVE_LEAKS", "fail"), ("GROVE_STACKS", "off")],
            says: &["111 B", "no stack"],
            ..the_box("stacks_can_be_switched_off_by_a_variable")
        },
        fails(
            "a_cycle_is_a_leak_with_all_that_it_holds",
            cycle,
            &["in 2 blocks\n", "arena \"cycles\", held by 1 root"],
        ),
        fails("a_freed_block_keeps_nothing_reachable", behind_a_freed_block, &["leaked 111 B"]),
        fails("a_mapping_is_not_kept_by_the_allocators_own_records", huge, &["leaked 100.0 MiB"]),
        fails("a_leak_is_found_among_running_threads", leak_among_threads, THE_BOX),
        fails("dead_frames_under_a_call_to_exit_are_no_roots", leak_and_exit, THE_BOX),
        Case { status: 7, ..fails("the_programs_own_failure_is_kept", leak_and_fail, THE_BOX) },
        Case {
            status: 0,
            ..fails("a_doubtful_leak_does_not_fail", deaf_thread_and_leak, &["111 B", "blocks signals"])
        },
        Case { status: 0, prints: Some("0\n23\n"), ..fails("a_forked_child_reports_only_its_own", forks, THE_BOX) },
    ]
}

impl Case {
    fn check(&self) {
        let runner = env::var("GROVE_TEST_RUNNER").unwrap_or_default();
        let mut words = runner.split_whitespace().map(Into::into).chain([env::current_exe().unwrap()]);
        let mut command = Command::new(words.next().unwrap());
        command.args(words).env(PROGRAM, self.name).env_remove("GROVE_LEAKS").env_remove("GROVE_STACKS");
        let output = command.envs(self.env.iter().copied()).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        let is_said = self.says.iter().all(|text| stderr.contains(text)) && self.says.is_empty() == stderr.is_empty();
        assert!(is_said && output.status.code() == Some(self.status), "it ended with {}:\n{stderr}", output.status);
        self.prints.inspect(|&text| assert_eq!(String::from_utf8_lossy(&output.stdout), text));
        println!("test {} ... ok", self.name);
    }
}

pub fn main() {
    if let Ok(name) = env::var(PROGRAM) {
        let program = cases().into_iter().find(|case| case.name == name).unwrap().program;
        return program();
    }
    let filter = env::args().skip(1).find(|arg| !arg.starts_with('-')).unwrap_or_default();
    let chosen = cases().into_iter().filter(|case| case.name.contains(&filter));
    let start = |case: Case| thread::Builder::new().name(case.name.into()).spawn(move || case.check()).unwrap();
    let failed = chosen.filter(|&case| start(case).join().is_err()).count();
    assert_eq!(failed, 0, "some cases failed");
}
