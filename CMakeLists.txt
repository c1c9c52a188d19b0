cmake_minimum_required(VERSION 3.18)
project(flotsam VERSION 1.0.0 LANGUAGES C)
