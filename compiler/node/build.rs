//! Has the linker leave Node's symbols to the process that loads the library.

fn main() {
    napi_build::setup();
}
