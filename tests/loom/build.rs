//! Switches the store's `sync` module to loom.

fn main() {
    println!("cargo::rustc-cfg=millpond_loom");
}
