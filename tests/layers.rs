//! Checks the layers of src/: a folder uses only those below it, and no files import each other.
//!
//! 1. Read the modules from `lib.rs` down, leaving out what is `#[cfg(test)]`.
//! 2. Follow each path, in a `use` or inline, through re-exports to the file that defines it. So
//!    `crate::output::Printer` is a use of `output/printer.rs`, not of `output/mod.rs`.
//! 3. Look for uses that lead upwards, or back to where they began.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs;
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// From the top down. The names of one layer may use each other.
const LAYERS: &[&[&str]] = &[
    &["lib"],
    &["commands"],
    &["export"],
    &["repair"],
    &["staging"],
    &["report"],
    &["pipeline"],
    &["database"],
    &["schemas"],
    &["formats"],
    &["output"],
    &["outcome"],
    &["event"],
    &["checksum"],
    &["source"],
    &["bytes", "words", "parallel", "platform"],
];

/// Ends the search in `use anyhow::anyhow`, where a name seems to stand for itself.
const MAX_REEXPORTS: usize = 16;

/// The segments of a path. That of a module is counted from the crate's root.
type Segments = Vec<String>;
/// For each file, the files that it uses.
type Uses = BTreeMap<String, BTreeSet<String>>;

#[derive(Default)]
struct Module {
    file: String,
    defined: BTreeSet<String>,
    imported: BTreeMap<String, Segments>,
    globs: Vec<Segments>,
    paths: Vec<Segments>,
}

enum Target {
    Module(Segments),
    Item { file: String },
}

struct Crate<'a> {
    read_file: &'a dyn Fn(&str) -> Option<String>,
    modules: BTreeMap<Segments, Module>,
}

fn join(path: &[String], name: &str) -> Segments {
    [path, &[name.to_owned()]].concat()
}

fn is_punct(token: &TokenTree, wanted: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == wanted)
}

fn ends_item(token: &TokenTree) -> bool {
    is_punct(token, ';')
        || matches!(token, TokenTree::Group(group) if group.delimiter() == Delimiter::Brace)
}

impl Crate<'_> {
    fn load(&mut self, name: &Segments) {
        let stem = name.join("/");
        let candidates = if name.is_empty() {
            vec!["lib.rs".to_owned()]
        } else {
            vec![format!("{stem}.rs"), format!("{stem}/mod.rs")]
        };
        for file in candidates {
            if let Some(text) = (self.read_file)(&file) {
                return self.add(name, file, text.parse().unwrap());
            }
        }
        panic!("no file holds the module {stem}");
    }

    fn add(&mut self, name: &Segments, file: String, tokens: TokenStream) {
        let mut module = Module {
            file,
            ..Module::default()
        };
        self.scan(name, &mut module, tokens);
        self.modules.insert(name.clone(), module);
    }

    fn scan(&mut self, name: &Segments, module: &mut Module, tokens: TokenStream) {
        let tokens: Vec<TokenTree> = tokens.into_iter().collect();
        let mut rest = tokens.as_slice();
        while let [token, after @ ..] = rest {
            rest = after;
            match (token, after) {
                (_, [attribute, ..])
                    if is_punct(token, '#')
                        && attribute.to_string().replace(' ', "") == "[cfg(test)]" =>
                {
                    rest = &after[after.iter().position(ends_item).unwrap_or(0) + 1..];
                }
                (TokenTree::Group(group), _) => self.scan(name, module, group.stream()),
                (TokenTree::Ident(word), [child, body, tail @ ..]) if word == "mod" => {
                    let child = join(name, &child.to_string());
                    match body {
                        TokenTree::Group(body) => {
                            self.add(&child, module.file.clone(), body.stream());
                        }
                        _ => self.load(&child),
                    }
                    rest = tail;
                }
                (TokenTree::Ident(word), [next, ..]) if word == "use" && !is_punct(next, '<') => {
                    let end = after.iter().position(|token| is_punct(token, ';')).unwrap();
                    module.import(&[], &after[..end]);
                    rest = &after[end..];
                }
                (TokenTree::Ident(word), _) => rest = module.note_word(word.to_string(), after),
                _ => {}
            }
        }
    }

    /// Where `path` leads when it is written in `scope`. Nowhere, if it is of another crate.
    fn resolve(&self, scope: &Segments, path: &[String], depth: usize) -> Option<Target> {
        let mut scope = scope.clone();
        for (index, name) in path.iter().enumerate() {
            let target = match name.as_str() {
                "crate" => Target::Module(Vec::new()),
                "self" => Target::Module(scope),
                "super" => Target::Module(scope.split_last()?.1.to_vec()),
                _ => self.look_up(&scope, name, index + 1 == path.len(), depth)?,
            };
            match target {
                Target::Module(inner) => scope = inner,
                item => return Some(item),
            }
        }
        Some(Target::Module(scope))
    }

    fn look_up(&self, scope: &Segments, name: &str, is_last: bool, depth: usize) -> Option<Target> {
        if depth > MAX_REEXPORTS {
            return None;
        }
        let module = &self.modules[scope];
        let child = join(scope, name);
        let import = module.imported.get(name);
        // After `pub use run::run`, a path that ends in `run` means the function.
        if self.modules.contains_key(&child) && !(is_last && import.is_some()) {
            return Some(Target::Module(child));
        }
        if let Some(path) = import {
            return self.resolve(scope, path, depth + 1);
        }
        if module.defined.contains(name) {
            let file = module.file.clone();
            return Some(Target::Item { file });
        }
        let mut globs = module.globs.iter();
        globs.find_map(|glob| match self.resolve(scope, glob, depth + 4)? {
            Target::Module(source) => self.look_up(&source, name, is_last, depth + 4),
            Target::Item { .. } => None,
        })
    }
}

impl Module {
    /// Takes in a `use` tree such as `a::{b, c as d, e::*}`.
    fn import(&mut self, prefix: &[String], tokens: &[TokenTree]) {
        let mut path = prefix.to_vec();
        let mut alias = None;
        for (index, token) in tokens.iter().enumerate() {
            match token {
                TokenTree::Group(group) => {
                    let inner: Vec<TokenTree> = group.stream().into_iter().collect();
                    let trees = inner.split(|token| is_punct(token, ','));
                    for tree in trees.filter(|tree| !tree.is_empty()) {
                        self.import(&path, tree);
                    }
                    return;
                }
                TokenTree::Ident(word) if word == "as" => {
                    alias = Some(tokens[index + 1].to_string());
                    break;
                }
                TokenTree::Ident(word) if word != "self" => path.push(word.to_string()),
                _ if is_punct(token, '*') => {
                    self.globs.push(path);
                    return;
                }
                _ => {}
            }
        }
        let name = alias.unwrap_or_else(|| path[path.len() - 1].clone());
        self.imported.insert(name, path.clone());
        self.paths.push(path);
    }

    /// Takes in the definition or the path that `word` begins, and gives what follows.
    fn note_word<'a>(&mut self, word: String, mut rest: &'a [TokenTree]) -> &'a [TokenTree] {
        let keywords = ["struct", "enum", "trait", "type", "fn", "const", "static"];
        if let [TokenTree::Ident(name), ..] = rest
            && keywords.contains(&word.as_str())
        {
            self.defined.insert(name.to_string());
        }
        let mut path = vec![word];
        while let [first, second, TokenTree::Ident(name), tail @ ..] = rest
            && is_punct(first, ':')
            && is_punct(second, ':')
        {
            path.push(name.to_string());
            rest = tail;
        }
        if path.len() > 1 || !self.globs.is_empty() {
            self.paths.push(path);
        }
        rest
    }
}

fn uses(read_file: &dyn Fn(&str) -> Option<String>) -> Uses {
    let mut source = Crate {
        read_file,
        modules: BTreeMap::new(),
    };
    source.load(&Vec::new());
    let mut uses = Uses::new();
    for (name, module) in &source.modules {
        let used = uses.entry(module.file.clone()).or_default();
        for path in &module.paths {
            if let Some(Target::Item { file }) = source.resolve(name, path, 0) {
                used.insert(file);
            } else if let Some(file) = source.macro_file(name, path) {
                used.insert(file);
            }
        }
        used.remove(&module.file);
    }
    uses
}

impl Crate<'_> {
    /// An item that a macro defines is not seen, so it counts for the module that its path names.
    fn macro_file(&self, scope: &Segments, path: &[String]) -> Option<String> {
        let (name, parent) = path.split_last()?;
        let Target::Module(parent) = self.resolve(scope, parent, 0)? else {
            return None;
        };
        let module = &self.modules[&parent];
        let is_seen = ["crate", "super", "self"].contains(&name.as_str())
            || module.imported.contains_key(name)
            || self.modules.contains_key(&join(&parent, name));
        (!is_seen).then(|| module.file.clone())
    }
}

fn layer(file: &str) -> Option<usize> {
    let top = file.split(['/', '.']).next()?;
    LAYERS.iter().position(|names| names.contains(&top))
}

/// The shortest way from `start` back to itself.
fn circle<'a>(uses: &'a Uses, start: &'a str) -> Option<Vec<&'a str>> {
    let mut seen = BTreeSet::new();
    let mut ways = VecDeque::from([vec![start]]);
    while let Some(way) = ways.pop_front() {
        for next in &uses[way[way.len() - 1]] {
            let longer = [way.as_slice(), &[next.as_str()]].concat();
            if next == start {
                return Some(longer);
            }
            if seen.insert(next) {
                ways.push_back(longer);
            }
        }
    }
    None
}

fn faults(uses: &Uses) -> Vec<String> {
    let mut faults = Vec::new();
    let mut in_circles = BTreeSet::new();
    for (file, used) in uses {
        let Some(own) = layer(file) else {
            faults.push(format!("{file} is in no layer"));
            continue;
        };
        for other in used {
            if layer(other).is_some_and(|theirs| theirs < own) {
                faults.push(format!("{file} uses {other}, which is above it"));
            }
        }
        if !in_circles.contains(file.as_str())
            && let Some(way) = circle(uses, file)
        {
            faults.push(format!("circle: {}", way.join(" -> ")));
            in_circles.extend(way);
        }
    }
    faults
}

#[test]
fn src_keeps_to_its_layers() {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let faults = faults(&uses(&|file| fs::read_to_string(src.join(file)).ok()));
    assert!(faults.is_empty(), "\n{}", faults.join("\n"));
}

/// The faults of a small crate, with this text added to `event/b.rs`.
fn faults_with(text: &str) -> Vec<String> {
    faults(&uses(&|file| match file {
        "lib.rs" => Some("mod event; mod output;".into()),
        "output.rs" => Some("use crate::event::A; pub struct Out; words! { Mode }".into()),
        "event/mod.rs" => Some("mod a; mod b; pub use a::A; pub use b::*;".into()),
        "event/a.rs" => Some("use super::B; pub struct A(B);".into()),
        "event/b.rs" => Some(format!("pub struct B; {text}")),
        _ => None,
    }))
}

#[test]
fn circles_are_found_through_reexports() {
    for text in [
        "use super::{A as Other};",
        "fn f(_: crate::event::A) {}",
        "use crate::event::{self}; fn f() { g!(event::A::new()) }",
        "mod inner { use super::super::a::A; }",
    ] {
        let expected = ["circle: event/a.rs -> event/b.rs -> event/a.rs"];
        assert_eq!(faults_with(text), expected, "{text}");
    }
}

#[test]
fn a_use_of_a_higher_layer_is_found() {
    for text in ["use crate::output::Out;", "use crate::output::Mode;"] {
        let expected = "event/b.rs uses output.rs, which is above it".to_owned();
        assert!(faults_with(text).contains(&expected), "{text}");
    }
}

#[test]
fn tests_comments_and_other_crates_do_not_count() {
    let text = "use anyhow::anyhow; /** crate::output::Out */ pub(super) fn f() {}
        #[cfg(test)] mod tests { use crate::output::Out; }";
    assert_eq!(faults_with(text), [""; 0]);
}
