//! The wire format of TraCI, after SUMO's documentation (TraCI/Protocol) and its Python client.
//!
//! A message is its length and a list of commands. Each command is answered by a status, and some
//! by a result too. Numbers are big-endian.

use std::io::{self, ErrorKind, Read, Write};
use std::net::TcpStream;

use crate::base::space::Point;

pub(super) const STEP: u8 = 0x02;
pub(super) const CLOSE: u8 = 0x7f;

/// The kinds of object. A command's number is that of its verb plus that of its domain.
pub(super) mod domain {
    pub const VEHICLE: u8 = 0x04;
    pub const SIMULATION: u8 = 0x0b;
    pub const PERSON: u8 = 0x0e;
}

pub(super) mod verb {
    pub const GET: u8 = 0xa0;
    pub const SET: u8 = 0xc0;
    pub const SUBSCRIBE: u8 = 0xd0;
    /// What a subscription delivers.
    pub const DELIVER: u8 = 0xe0;
}

pub(super) mod variable {
    pub const ID_LIST: u8 = 0x00;
    pub const CHANGE_LANE: u8 = 0x13;
    pub const SPEED: u8 = 0x40;
    pub const POSITION: u8 = 0x42;
    pub const ANGLE: u8 = 0x43;
    pub const TYPE: u8 = 0x4f;
    pub const EDGE_TRAVEL_TIME: u8 = 0x58;
    pub const TIME: u8 = 0x66;
    pub const STEP_LENGTH: u8 = 0x7b;
    pub const EXPECTED_VEHICLES: u8 = 0x7d;
    pub const REROUTE: u8 = 0x90;
}

/// The byte before a value.
mod tag {
    pub const POSITION: u8 = 0x01;
    pub const BYTE: u8 = 0x08;
    pub const INTEGER: u8 = 0x09;
    pub const DOUBLE: u8 = 0x0b;
    pub const STRING: u8 = 0x0c;
    pub const STRING_LIST: u8 = 0x0e;
    pub const COMPOUND: u8 = 0x0f;
}

/// SUMO's value for what it does not know, such as where a teleporting vehicle is.
pub(super) const UNKNOWN: f64 = -1_073_741_824.0;
/// Room for a million vehicles.
const LONGEST_ANSWER_BYTES: u32 = 1 << 30;

pub(super) enum Value<'a> {
    Byte(i8),
    Double(f64),
    String(&'a str),
    Compound(&'a [Value<'a>]),
}

/// Commands that are sent together.
#[derive(Default)]
pub(super) struct Request(Vec<u8>);

impl Request {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn close(&mut self) {
        self.add(CLOSE, &[]);
    }

    /// Simulates until SUMO's clock has reached this time, or one step if it is 0.
    pub fn step(&mut self, until_s: f64) {
        self.add(STEP, &until_s.to_be_bytes());
    }

    pub fn get(&mut self, domain: u8, object: &str, variable: u8) {
        self.add(verb::GET + domain, &[&[variable], &*string(object)].concat());
    }

    pub fn set(&mut self, domain: u8, object: &str, variable: u8, value: &Value<'_>) {
        self.add(verb::SET + domain, &[&[variable], &*string(object), &*typed(value)].concat());
    }

    /// Subscribes to variables for as long as the object exists. The present values are delivered
    /// at once.
    pub fn subscribe(&mut self, domain: u8, object: &str, variables: &[u8]) {
        let (unbounded, count) = (UNKNOWN.to_be_bytes(), [variables.len() as u8]);
        let parts: [&[u8]; 5] = [&unbounded, &unbounded, &string(object), &count, variables];
        self.add(verb::SUBSCRIBE + domain, &parts.concat());
    }

    fn add(&mut self, command: u8, content: &[u8]) {
        match u8::try_from(content.len() + 2) {
            Ok(length) => self.0.push(length),
            Err(_) => {
                self.0.push(0);
                self.0.extend((content.len() as u32 + 6).to_be_bytes());
            }
        }
        self.0.push(command);
        self.0.extend(content);
    }

    /// Sends the commands, and waits for the answer.
    pub fn send(self, mut stream: &TcpStream) -> io::Result<Vec<u8>> {
        stream.write_all(&[&(self.0.len() as u32 + 4).to_be_bytes(), &*self.0].concat())?;
        let mut length = [0; 4];
        stream.read_exact(&mut length)?;
        let length = u32::from_be_bytes(length).checked_sub(4);
        let length = length.filter(|&it| it <= LONGEST_ANSWER_BYTES);
        let mut answer = vec![0; length.ok_or_else(|| wrong("this is not TraCI"))? as usize];
        stream.read_exact(&mut answer)?;
        Ok(answer)
    }
}

fn string(text: &str) -> Vec<u8> {
    [&(text.len() as u32).to_be_bytes(), text.as_bytes()].concat()
}

fn typed(value: &Value<'_>) -> Vec<u8> {
    let (tag, content) = match *value {
        Value::Byte(byte) => (tag::BYTE, byte.to_be_bytes().into()),
        Value::Double(number) => (tag::DOUBLE, number.to_be_bytes().into()),
        Value::String(text) => (tag::STRING, string(text)),
        Value::Compound(parts) => {
            let count = (parts.len() as u32).to_be_bytes().into_iter();
            (tag::COMPOUND, count.chain(parts.iter().flat_map(typed)).collect())
        }
    };
    [&[tag], &*content].concat()
}

pub(super) fn wrong(cause: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause.into())
}

/// The part of an answer that has not been read yet.
pub(super) struct Answer<'a>(pub &'a [u8]);

impl<'a> Answer<'a> {
    /// SUMO's reason, if it refused the command.
    pub fn refusal(&mut self) -> io::Result<Option<String>> {
        let (_, mut status) = self.command()?;
        let is_refused = status.byte()? != 0;
        Ok(Some(status.string()?).filter(|_| is_refused).map(String::from))
    }

    /// Reads the status of a command that SUMO should never refuse.
    pub fn success(&mut self) -> io::Result<()> {
        self.refusal()?.map_or(Ok(()), |reason| Err(wrong(reason)))
    }

    /// Reads the answer to [`Request::get`], up to its value.
    pub fn got(&mut self) -> io::Result<Self> {
        self.success()?;
        let (_, mut result) = self.command()?;
        (_, _) = (result.byte()?, result.string()?);
        Ok(result)
    }

    /// What one subscription delivers: the domain, the object, and its variables.
    pub fn delivery(&mut self) -> io::Result<(u8, &'a str, Self)> {
        let (command, mut result) = self.command()?;
        let (object, _count) = (result.string()?, result.byte()?);
        Ok((command.wrapping_sub(verb::DELIVER), object, result))
    }

    /// Goes on to the value of a delivery's next variable.
    pub fn variable(&mut self, expected: u8) -> io::Result<&mut Self> {
        match self.bytes()? {
            [variable, 0] if variable == expected => Ok(self),
            [_, 0] => Err(wrong("it sent another variable than was asked for")),
            _ => Err(wrong(self.text()?)),
        }
    }

    pub fn count(&mut self) -> io::Result<u32> {
        self.bytes().map(u32::from_be_bytes)
    }

    pub fn integer(&mut self) -> io::Result<i32> {
        self.tagged(tag::INTEGER)?.bytes().map(i32::from_be_bytes)
    }

    pub fn double(&mut self) -> io::Result<f64> {
        self.tagged(tag::DOUBLE)?.finite()
    }

    pub fn position(&mut self) -> io::Result<Point> {
        Ok([self.tagged(tag::POSITION)?.finite()?, self.finite()?])
    }

    pub fn text(&mut self) -> io::Result<&'a str> {
        self.tagged(tag::STRING)?.string()
    }

    pub fn texts(&mut self) -> io::Result<Vec<&'a str>> {
        (0..self.tagged(tag::STRING_LIST)?.count()?).map(|_| self.string()).collect()
    }

    /// The next command's number and content.
    fn command(&mut self) -> io::Result<(u8, Self)> {
        let length = match self.byte()? {
            0 => (self.count()? as usize).saturating_sub(5),
            short => usize::from(short) - 1,
        };
        let mut content = Self(self.take(length)?);
        Ok((content.byte()?, content))
    }

    fn tagged(&mut self, expected: u8) -> io::Result<&mut Self> {
        if self.byte()? == expected { Ok(self) } else { Err(wrong("a value has the wrong type")) }
    }

    fn finite(&mut self) -> io::Result<f64> {
        let number = f64::from_be_bytes(self.bytes()?);
        if number.is_finite() { Ok(number) } else { Err(wrong("a number is not finite")) }
    }

    fn string(&mut self) -> io::Result<&'a str> {
        let length = self.count()? as usize;
        std::str::from_utf8(self.take(length)?).map_err(|_| wrong("a name is not UTF-8"))
    }

    fn byte(&mut self) -> io::Result<u8> {
        self.bytes().map(|[byte]| byte)
    }

    fn bytes<const N: usize>(&mut self) -> io::Result<[u8; N]> {
        Ok(self.take(N)?.try_into().expect("so many were taken"))
    }

    fn take(&mut self, length: usize) -> io::Result<&'a [u8]> {
        self.0.split_off(..length).ok_or_else(|| wrong("the answer is cut short"))
    }
}
