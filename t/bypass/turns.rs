// The turns of reach.c, between the standard library and, with --cfg raw, inline system calls.
use std::fs::{File, OpenOptions};
use std::io::Read;

#[cfg(raw)]
fn by_the_side(file: &mut File, writes: bool, line: &mut [u8; 8]) {
    use std::os::unix::io::AsRawFd;
    unsafe {
        std::arch::asm!("syscall", inout("rax") writes as usize => _, in("rdi") file.as_raw_fd(),
            in("rsi") line.as_mut_ptr(), in("rdx") line.len(), out("rcx") _, out("r11") _);
    }
}

#[cfg(not(raw))]
fn by_the_side(file: &mut File, writes: bool, line: &mut [u8; 8]) {
    use std::io::Write;
    if writes { file.write_all(line) } else { file.read_exact(line) }.unwrap();
}

fn show(line: &[u8; 8]) {
    print!("{} ", String::from_utf8_lossy(&line[..7]));
}

fn read_lines(file: &mut File, count: usize) {
    let mut line = [0; 8];
    for _ in 0..count {
        file.read_exact(&mut line).unwrap();
    }
    show(&line);
}

fn main() {
    let mut file = OpenOptions::new().read(true).write(true).open("f").unwrap();
    let mut line = [0; 8];
    read_lines(&mut file, 50);
    read_lines(&mut file, 10);
    by_the_side(&mut file, false, &mut line);
    show(&line);
    read_lines(&mut file, 9);
    by_the_side(&mut file, true, &mut b"changed\n".clone());
    read_lines(&mut File::open("g").unwrap(), 2000);
    read_lines(&mut File::open("f").unwrap(), 71);
    println!("end");
}
