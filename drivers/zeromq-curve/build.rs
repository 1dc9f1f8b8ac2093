//! Hands the location of the libsodium just built on to this crate's source.

fn main() -> Result<(), std::env::VarError> {
    for name in ["DEP_SODIUM_LIB", "DEP_SODIUM_INCLUDE"] {
        println!("cargo:rustc-env={name}={}", std::env::var(name)?);
    }
    Ok(())
}
