//! The tour on `wasm32-unknown-unknown`, which has no stdout: its lines go to `run.mjs`.

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    fn print(text: *const u8, len: usize);
}

macro_rules! println {
    () => {
        println!("")
    };
    ($($arguments:tt)*) => {{
        let line = format!($($arguments)*);
        // SAFETY: the host only reads the text.
        unsafe { crate::print(line.as_ptr(), line.len()) }
    }};
}

#[path = "../../examples/tour.rs"]
mod tour;

fn main() -> Result<(), grove_alloc::Corruption> {
    std::panic::set_hook(Box::new(|panic| println!("{panic}")));
    tour::main()
}
