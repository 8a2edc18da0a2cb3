// A vector of strings, each allocated many frames down in the standard library.
#[inline(never)]
fn add_word(words: &mut Vec<String>, length: usize) {
    words.push("x".repeat(length));
}

fn main() {
    let mut words = Vec::new();
    for i in 0..20_000 {
        add_word(&mut words, 1000 + i % 100);
    }
    std::mem::forget(std::hint::black_box(words));
}
