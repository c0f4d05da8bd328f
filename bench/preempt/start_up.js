// A program that only loads its dependencies and sets up an interrupt.
import "acorn";
import "bignumber.js";
import "js-yaml";
import "marked";
import "pako";
import { Interrupt } from "../../mod.ts";

new Interrupt().close();
