//! Compiles the page to wasm, and generates its bindings.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};
use wasm_bindgen_cli_support::Bindgen;

const TARGET: &str = "wasm32-unknown-unknown";
const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../page");

/// Returns the folders that hold the page's files.
pub fn build() -> Result<[PathBuf; 2]> {
    require_target()?;
    // Beside this program's own folder, such as `target/debug`.
    let program = env::current_exe()?;
    let output = program
        .ancestors()
        .nth(2)
        .context("this program has left its target folder")?
        .join("page");
    let status = tool("cargo")?
        .args([
            "build",
            "--package=web-page",
            "--profile=page",
            "--target",
            TARGET,
            "--target-dir",
        ])
        .arg(&output)
        .status()?;
    ensure!(status.success(), "the page does not compile");

    let compiled = output.join(TARGET).join("page/web_page.wasm");
    let bindings = output.join("bindings");
    let modified = |path: &Path| fs::metadata(path).and_then(|file| file.modified()).ok();
    if modified(&bindings.join("page.js")) < modified(&compiled) {
        (Bindgen::new()
            .input_path(&compiled)
            .out_name("page")
            .web(true)?)
        .remove_name_section(true)
        .omit_default_module_path(false)
        .generate(&bindings)?;
    }
    Ok([Path::new(PAGE).join("static"), bindings])
}

fn require_target() -> Result<()> {
    let answer = tool("rustc")?
        .args(["--print=target-libdir", "--target", TARGET])
        .output();
    let libraries = String::from_utf8(answer.context("cannot run rustc")?.stdout)?;
    ensure!(
        Path::new(libraries.trim()).is_dir(),
        "the page needs Rust's wasm target. Run this, and try again:\n\n    rustup target add {TARGET}\n\n\
         Without rustup, set WASM_TOOLCHAIN to the `bin` folder of a toolchain that has that target."
    );
    Ok(())
}

fn tool(name: &str) -> Result<Command> {
    let mut command = Command::new(name);
    command.current_dir(PAGE);
    if let Some(toolchain) = env::var_os("WASM_TOOLCHAIN") {
        let path = env::var_os("PATH").unwrap_or_default();
        let folders = [std::path::absolute(toolchain)?]
            .into_iter()
            .chain(env::split_paths(&path));
        command.env("PATH", env::join_paths(folders)?);
    }
    Ok(command)
}
